import { FIRST_USER_OID } from '../cluster/oids.js';
import type { Session } from '../pg/session.js';
import { MAX_ROUTINE_BYTES } from '../sql/program.js';
import { type NamedObject, UNDUMPED_SCHEMAS } from './objects.js';

/** Text that a server parses, or that stands for a stored expression. */
export interface StoredCode extends NamedObject {
  language: string;
  /** Null if it is over the size limit. */
  text: string | null;
  routine?: { oid: number; parameters: string[]; settings: string[] };
  /** Of a routine, a package or a type. A routine's are quoted where SQL needs that. */
  place?: { schema: string | null; name: string };
  /** The catalog holds it parsed, so its wording cannot break in the upgrade. */
  isStoredParsed?: boolean;
}

interface RoutineRow extends SignatureParts {
  oid: number;
  kind: string;
  language: string;
  body: string | null;
  parameters: string[] | null;
  settings: string[] | null;
  extension: string | null;
}

const BATCH_ROWS = 400;
const BATCH_BYTES = 2 ** 20;

/** regprocedure would copy every body into the server's catalog cache, so a signature is put together by hand. */
export const SIGNATURE_PARTS =
  'nullif(pronamespace, 11)::regnamespace::text as schema, quote_ident(proname) as name, oidvectortypes(proargtypes) as types';

export interface SignatureParts {
  schema: string | null;
  name: string;
  types: string | null;
}

export function signatureOf({ schema, name, types }: SignatureParts): string {
  return `${schema ? `${schema}.` : ''}${name}(${(types ?? '').replace(/("[^"]*")|(,) /g, '$1$2')})`;
}

// Paging by OID needs no open transaction, and the running total bounds memory whatever the routines' sizes.
const routinesWhere = (condition: string): string => `
  select p.oid, p.prokind as kind, p.proargnames as parameters, p.proconfig as settings,
         ${SIGNATURE_PARTS},
         (select lanname from pg_language where oid = p.prolang) as language,
         case when octet_length(p.prosrc) <= ${MAX_ROUTINE_BYTES} then p.prosrc end as body,
         case when exists (select from pg_extension where oid >= ${FIRST_USER_OID}) then
           (select e.extname from pg_depend d join pg_extension e on e.oid = d.refobjid
             where (d.classid, d.objid, d.deptype) = ('pg_proc'::regclass, p.oid, 'e')) end as extension
    from (select oid, prokind, pronamespace, proname, proargtypes, proargnames, proconfig, prolang, prosrc,
                 sum(octet_length(prosrc)) over (order by oid rows unbounded preceding) - octet_length(prosrc) as bytes_before
            from pg_proc
           where ${condition} and octet_length(prosrc) > 0 and pronamespace not in ${UNDUMPED_SCHEMAS}
             and prolang not in (select oid from pg_language where lanname in ('c', 'internal'))
           order by oid limit ${BATCH_ROWS}) p
   where bytes_before < ${BATCH_BYTES} order by p.oid`;

const ROUTINES = routinesWhere('oid > $1');

/** Undefined if it has no body as text. */
export async function readRoutine(session: Session, oid: number): Promise<StoredCode | undefined> {
  return (await session.rows<RoutineRow>(routinesWhere('oid = $1'), [oid])).map(toStoredCode)[0];
}

/** The server reads the next batch while the caller works on this one. */
export async function* routineBatches(session: Session): AsyncGenerator<StoredCode[]> {
  let rows = await session.rows<RoutineRow>(ROUTINES, [FIRST_USER_OID - 1]);
  while (rows.length > 0) {
    const mayHaveMore = rows.length === BATCH_ROWS || holdsManyBytes(rows);
    const next = mayHaveMore ? session.rows<RoutineRow>(ROUTINES, [rows.at(-1)?.oid]) : Promise.resolve([]);
    next.catch(() => {}); // it is awaited below, unless the caller fails first
    yield rows.map(toStoredCode);
    rows = await next;
  }
}

/** A character takes at most four bytes in any server encoding. */
function holdsManyBytes(rows: RoutineRow[]): boolean {
  return rows.reduce((total, { body }) => total + (body?.length ?? BATCH_BYTES), 0) * 4 >= BATCH_BYTES;
}

function toStoredCode(row: RoutineRow): StoredCode {
  return {
    objectType: row.kind === 'p' ? 'procedure' : 'function',
    object: signatureOf(row),
    extension: row.extension ?? undefined,
    language: row.language,
    text: row.body,
    place: { schema: row.schema, name: row.name },
    routine: { oid: row.oid, parameters: row.parameters ?? [], settings: row.settings ?? [] },
  };
}
