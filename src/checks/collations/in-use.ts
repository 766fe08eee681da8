import { censusOf } from '../../catalog/census.js';
import { DEFAULT_COLLATION, identify, type NamedObject, type ObjectRef } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { groupBy, once, oncePer } from '../../collections.js';
import { treeFacts } from '../../compare/stored-uses.js';
import { type Database, majorsOf } from '../../model/context.js';
import type { Server } from '../../pg/login.js';
import { quoteName } from '../../sql/quote.js';

export interface Collation extends ObjectRef {
  named: NamedObject;
  name: string;
  /** It is in pg_catalog, so the new cluster must bring its own. */
  isPredefined: boolean;
  provider: string;
  locale: string | null;
  version: string | null;
  users: ObjectRef[];
}

const USES = `
  select * from (
    select 'pg_class'::regclass::oid, attrelid, attnum, attcollation from pg_attribute where attrelid >= ${FIRST_USER_OID} and not attisdropped
    union all select tableoid, oid, 0, typcollation from pg_type where oid >= ${FIRST_USER_OID} and typtype = 'd'
    union all select 'pg_class'::regclass::oid, partrelid, 0, unnest(partcollation) from pg_partitioned_table
    union all select 'pg_type'::regclass::oid, rngtypid, 0, rngcollation from pg_range
  ) uses("classId", "objectId", "subId", "collation") where "collation" > ${DEFAULT_COLLATION}
  union all select 0, 0, 0, oid from pg_collation where oid >= ${FIRST_USER_OID} and collnamespace <> 11`;

/** Nothing records what a routine's body names. Its schema is not looked at. */
const USES_IN_BODIES = `
  select distinct p.tableoid as "classId", p.oid as "objectId", c.oid as collation
    from pg_proc p, regexp_matches(prosrc, 'collate[[:space:]]+(?:[^[:space:].]+[.])?"?([^[:space:]",;)'']+)', 'gi') word, pg_collation c
   where p.oid >= ${FIRST_USER_OID} and c.oid >= ${FIRST_USER_OID} and collnamespace <> 11 and lower(collname) = lower(word[1])`;

const COLLATIONS = `
  select c.tableoid as "classId", c.oid as "objectId", collname as name, collnamespace = 11 as "isPredefined", collprovider as provider,
         coalesce(j ->> 'colllocale', j ->> 'colliculocale', j ->> 'collcollate') as locale, collversion as version
    from pg_collation c, to_jsonb(c) j where c.oid = any($1)`;

/** The user's own collations, and the predefined ones that something uses. */
export async function collationsInUse(database: Database): Promise<Collation[]> {
  const { session } = database;
  const [census, { collations }] = await Promise.all([censusOf(database), treeFacts(database)]);
  const mayUseAny = census.has('pg_collation') || [...census.collations].some((oid) => oid > DEFAULT_COLLATION);
  const stored = mayUseAny ? await session.rows<ObjectRef & { collation: number }>(USES) : [];
  const inBodies = census.has('pg_collation')
    ? await session.rows<ObjectRef & { collation: number }>(USES_IN_BODIES)
    : [];
  const uses = groupBy([...stored, ...collations, ...inBodies], ({ collation }) => collation);
  if (uses.size === 0) return [];
  const rows = await session.rows<Omit<Collation, 'named' | 'users'>>(COLLATIONS, [[...uses.keys()]]);
  return (await identify(session, rows)).map((row) => ({
    ...row,
    users: uses.get(row.objectId)?.filter(({ classId }) => classId !== 0) ?? [],
  }));
}

/** The version of a predefined collation on a server: null if it has none, undefined if the collation is not there. */
export const actualVersion = oncePer(async ({ session }: Server, name) => {
  const sql = 'select pg_collation_actual_version(oid) from pg_collation where collname = $1 and collnamespace = 11';
  return (await session.column<string | null>(sql, [name]))[0];
});

const indexesByCollation = once(async ({ session }: Database) => {
  const rows = await session.rows<{ schema: string; name: string; label: string; collation: number }>(
    `select distinct nspname as schema, relname as name, c.oid::regclass::text as label, used as collation
       from pg_index join pg_class c on c.oid = indexrelid join pg_namespace n on n.oid = relnamespace, unnest(indcollation::oid[]) used
      where indexrelid >= ${FIRST_USER_OID} and relkind = 'i' and relpersistence <> 't' and used <> 0 order by 1, 2`,
  );
  return groupBy(rows, ({ collation }) => collation);
});

/** The indexes whose order depends on a collation, or on the database's default. Each with its name quoted for SQL. */
export async function indexesUsing(
  database: Database,
  collation = DEFAULT_COLLATION,
): Promise<{ label: string; quoted: string }[]> {
  const rows = (await indexesByCollation(database)).get(collation) ?? [];
  return rows.map(({ schema, name, label }) => ({ label, quoted: `${quoteName(schema)}.${quoteName(name)}` }));
}

/** Any column, expression or routine may sort by the default without naming it. */
export async function mayUseDefault(database: Database): Promise<boolean> {
  const { collations, routines, has } = await censusOf(database);
  return (
    collations.has(DEFAULT_COLLATION) || routines > 0 || has('pg_rewrite') || (await indexesUsing(database)).length > 0
  );
}

/** The recorded and the actual version of a database's default collation. PostgreSQL records it from 15 on. */
export async function defaultCollationVersions({
  session,
  servers,
}: Database): Promise<{ recorded: string | null; actual: string | null }> {
  if (majorsOf(servers).from < 15) return { recorded: null, actual: null };
  return session.row(
    'select datcollversion as recorded, pg_database_collation_actual_version(oid) as actual from pg_database where datname = current_database()',
  );
}
