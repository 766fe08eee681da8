import { DEFAULT_COLLATION } from '../../../catalog/objects.js';
import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { unique } from '../../../collections.js';
import type { Session } from '../../../pg/session.js';
import { collationName } from '../../../twin/rows/tables.js';

/** One step into a value of a user's type. */
export interface Part {
  whole: number;
  step: 'domain' | 'elements' | 'field' | 'bounds' | 'opaque';
  field: string | null;
  type: number;
  collation: number;
  collationName: string | null;
}

/** The parts of each user's type that some column holds. */
export type Types = Map<number, Part[]>;

/** What the readers of dependants work from. */
export interface Catalog {
  session: Session;
  /** The collations that the two sides may not share. */
  changing: number[];
  types: Types;
}

/** It orders the strings inside it by the database's collation. */
export const JSONB = 3802;

const IN_COLUMNS = `
  select distinct atttypid as type from pg_attribute where attrelid >= ${FIRST_USER_OID} and atttypid >= ${FIRST_USER_OID}`;

const PARTS = `
  select t.oid as whole, p.*, ${collationName('p.collation')} as "collationName" from pg_type t, lateral (
    select 'domain', null, typbasetype, typcollation where typtype = 'd'
    union all select 'elements', null, typelem, 0 where typtype = 'b' and typcategory = 'A'
    union all select 'opaque', null, 0, 0 where typtype = 'b' and typcategory <> 'A'
    union all select 'field', quote_ident(attname), atttypid, attcollation from pg_attribute where attrelid = typrelid and attnum > 0 and not attisdropped
    union all select 'bounds', null, rngsubtype, rngcollation from pg_range where rngtypid = t.oid
    union all select 'elements', null, rngtypid, 0 from pg_range r where typtype = 'm' and to_jsonb(r) ->> 'rngmultitypid' = t.oid::text
  ) p(step, field, type, "collation") where t.oid = any($1)`;

export async function readTypes(session: Session): Promise<Types> {
  const types: Types = new Map();
  let found = await session.rows<{ type: number }>(IN_COLUMNS);
  for (;;) {
    const next = unique(found.map(({ type }) => type)).filter((type) => type >= FIRST_USER_OID && !types.has(type));
    if (next.length === 0) return types;
    const parts = await session.rows<Part>(PARTS, [next]);
    for (const type of next) types.set(type, []);
    for (const part of parts) types.get(part.whole)?.push(part);
    found = parts;
  }
}

/** Whether the order of a type rests on a changing collation inside it, or on an extension's code. */
export function orderMayChange(type: number, types: Types, changing: number[]): boolean {
  if (type === JSONB) return changing.includes(DEFAULT_COLLATION);
  return (types.get(type) ?? []).some(
    (part) =>
      part.step === 'opaque' ||
      // A domain's collation is only the default for its columns, and the key has the real one.
      (part.step !== 'domain' && changing.includes(part.collation)) ||
      orderMayChange(part.type, types, changing),
  );
}
