import { FIRST_USER_OID } from '../../cluster/oids.js';
import { groupBy } from '../../collections.js';
import type { Session } from '../../pg/session.js';

const OWN_NAMES = `
  select * from (
    select 'function', proname, null::name from pg_proc where oid >= ${FIRST_USER_OID}
    union all select 'operator', oprname, null from pg_operator where oid >= ${FIRST_USER_OID}
    union all select 'relation', typname, null from pg_type where oid >= ${FIRST_USER_OID}
    union all select 'column', attname, relname from pg_attribute join pg_class c on c.oid = attrelid where attrelid >= ${FIRST_USER_OID}
    union all select 'column', unnest(proargnames)::name, proname from pg_proc where oid >= ${FIRST_USER_OID} and proargmodes is not null
  ) names(kind, name, owner) where name in (select unnest($1::name[]))`;

export async function readOwnNames(session: Session, names: string[]): Promise<OwnNames> {
  const rows = groupBy(
    await session.rows<{ kind: string; name: string; owner: string }>(OWN_NAMES, [names]),
    ({ kind }) => kind,
  );
  const namesOf = (kind: string): Set<string> => new Set(rows.get(kind)?.map(({ name }) => name));
  const columns = [...groupBy(rows.get('column') ?? [], ({ name }) => name)];
  return {
    functions: namesOf('function'),
    operators: namesOf('operator'),
    relations: namesOf('relation'),
    columns: new Map(columns.map(([name, owners]) => [name, owners.map(({ owner }) => owner)])),
  };
}

/** The columns of the user's lasting tables and views of this name, in any schema. */
export async function readColumnsOfTable(session: Session, table: string): Promise<string[]> {
  return session.column(
    `select attname as name from pg_class c join pg_attribute on attrelid = c.oid
      where relname = $1 and c.oid >= ${FIRST_USER_OID} and relpersistence <> 't' and attnum > 0 and not attisdropped`,
    [table],
  );
}

/** Which of the built-ins' names the user has taken for things of their own. */
export interface OwnNames {
  functions: Set<string>;
  operators: Set<string>;
  /** Relations and types. */
  relations: Set<string>;
  /** Column name to the relations that have one. */
  columns: Map<string, string[]>;
}
