import { findMaterializedUses } from '../catalog/materialized-views.js';
import { type ObjectRef, PG_REWRITE } from '../catalog/objects.js';
import { FIRST_USER_OID } from '../cluster/oids.js';
import { groupBy, once } from '../collections.js';
import type { Database } from '../model/context.js';
import type { Session } from '../pg/session.js';
import { treeFacts } from './stored-uses.js';

/** An object whose stored expression calls a function of the user's. */
export interface Caller extends ObjectRef {
  role: 'index' | 'partition key' | 'generated column' | 'inherited check' | 'materialized view';
  routine: number;
}

// The restore validates a child table's checks when it joins it to its parent.
// A default partition may have no bound to hold them against.
const PLANNED = `
  select tableoid as "classId", oid as "objectId", case relkind when 'p' then 'partition key' else 'index' end as role
    from pg_class where oid = any($1)
  union all
  select d.tableoid, d.oid, 'generated column' from pg_attrdef d join pg_attribute on (attrelid, attnum) = (adrelid, adnum)
   where d.oid = any($1) and attgenerated in ('s', 'v')
  union all
  select k.tableoid, k.oid, 'inherited check' from pg_constraint k join pg_class c on c.oid = conrelid
   where k.oid = any($1) and convalidated and (relispartition or not conislocal and relkind = 'r')
     and c.oid not in (select partdefid from pg_partitioned_table)`;

/** The callers whose expressions the server plans or runs by itself: in a restore, a REINDEX or a REFRESH. */
export const callersOf = once(async (database: Database): Promise<Caller[]> => {
  const { session } = database;
  const calls = groupBy((await treeFacts(database)).ownCalls, ({ classId, objectId }) => `${classId}.${objectId}`);
  if (calls.size === 0) return [];
  const oids = [...calls.values()].map(([{ objectId }]) => objectId);
  const [planned, materialized] = await Promise.all([
    session.rows<Omit<Caller, 'routine'>>(PLANNED, [oids]),
    findMaterializedUses(session, oids),
  ]);
  const withRoutines = (caller: Omit<Caller, 'routine'>, holder: string): Caller[] =>
    (calls.get(holder) ?? []).map(({ routine }) => ({ ...caller, routine }));
  return [
    ...planned.flatMap((caller) => withRoutines(caller, `${caller.classId}.${caller.objectId}`)),
    ...materialized.flatMap(({ classId, objectId, rule }) =>
      withRoutines({ classId, objectId, role: 'materialized view' }, `${PG_REWRITE}.${rule}`),
    ),
  ];
});

export interface RoutineTraits {
  oid: number;
  name: string;
  signature: string;
  isImmutable: boolean;
  /** The planner reads its body, to put that in the place of the call. */
  isInlined: boolean;
}

export function readRoutineTraits(session: Session, oids: number[]): Promise<RoutineTraits[]> {
  return session.rows<RoutineTraits>(
    `select p.oid, proname as name, p.oid::regprocedure::text as signature, provolatile = 'i' as "isImmutable",
            lanname = 'sql' and not prosecdef and not proretset and proconfig is null and prorettype <> 'record'::regtype as "isInlined"
       from pg_proc p join pg_language l on l.oid = prolang where p.oid = any($1)`,
    [oids],
  );
}

/** The function that a call in a body means, unless several could be meant. */
export async function findCallee(
  session: Session,
  call: { schema: string; name: string; argumentCount: number },
): Promise<number | undefined> {
  const rows = await session.rows<{ oid: number }>(
    `select p.oid from pg_proc p join pg_namespace n on n.oid = pronamespace
      where proname = $1 and nspname = $2 and p.oid >= ${FIRST_USER_OID}
        and $3 >= pronargs - pronargdefaults and ($3 <= pronargs or provariadic <> 0)`,
    [call.name, call.schema, call.argumentCount],
  );
  return rows.length === 1 ? rows[0]?.oid : undefined;
}

/** Every schema of the user's, as a search_path. */
export async function readAllSchemas(session: Session): Promise<string> {
  const { path } = await session.row<{ path: string | null }>(
    `select string_agg(quote_ident(nspname), ', ' order by oid) as path from pg_namespace
      where nspname !~ '^pg_' and nspname <> 'information_schema'`,
  );
  return path ?? 'pg_catalog';
}
