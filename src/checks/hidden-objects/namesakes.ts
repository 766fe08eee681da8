import type { Signature } from '../../catalog/builtins.js';
import type { Census } from '../../catalog/census.js';
import { findObjects, type NamedObject } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { once } from '../../collections.js';
import type { TypeSystem } from '../../compare/overloads.js';
import type { Database, Servers } from '../../model/context.js';
import type { Session } from '../../pg/session.js';

/** Something of the user's that has the name of a new built-in. */
export interface Namesake extends Signature {
  kind: 'function' | 'operator' | 'relation' | 'type' | 'text-search';
  name: string;
  schema: string;
  /** "$user" in a search path finds its schema. */
  isRoleSchema: boolean;
  named: NamedObject;
}

const SIGNATURE_COLUMNS = `oidvectortypes(proargtypes) as "argumentTypes", pronargdefaults as defaults,
  case when provariadic <> 0 then format_type(provariadic, null) end as "variadicType"`;

const NAMESAKES = `
  select o.*, n.nspname as schema, exists (select from pg_authid where rolname = n.nspname) as "isRoleSchema" from (
    select tableoid as "classId", oid as "objectId", 'function' as kind, proname as name, pronamespace as namespace, ${SIGNATURE_COLUMNS}
      from pg_proc where oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 'operator', oprname, oprnamespace,
           concat_ws(', ', format_type(nullif(oprleft, 0), null), format_type(nullif(oprright, 0), null)), 0, null
      from pg_operator where oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 'relation', relname, relnamespace, null, 0, null
      from pg_class where oid >= ${FIRST_USER_OID} and relkind in ('r', 'p', 'v', 'm', 'f')
    union all select tableoid, oid, 'type', typname, typnamespace, null, 0, null
      from pg_type where oid >= ${FIRST_USER_OID} and typcategory <> 'A'
       and (typrelid = 0 or (select relkind from pg_class where oid = typrelid) = 'c')
  ) o join pg_namespace n on n.oid = o.namespace where n.nspname !~ '^pg_' and $1::jsonb ? name::text`;

const ANY_NAMESAKE = `
  select from (select proname from pg_proc where oid >= ${FIRST_USER_OID} union all select typname from pg_type where oid >= ${FIRST_USER_OID}) o(name)
   where $1::jsonb ? name::text`;

/** `names` is a nameSet. Every table and view has a type of its name, so two catalogs usually settle it. */
export async function findNamesakes(session: Session, census: Census, names: string): Promise<Namesake[]> {
  if (!census.has('pg_operator') && (await session.rows(ANY_NAMESAKE, [names])).length === 0) return [];
  type Row = Omit<Namesake, 'named' | 'argumentTypes'> & { argumentTypes: string | null };
  const rows = await findObjects<Row>(session, NAMESAKES, [names]);
  return rows.map((row) => ({ ...row, argumentTypes: row.argumentTypes ?? '' }));
}

const TEXT_SEARCH = `(
  select tableoid as "classId", oid as "objectId", cfgname as name, cfgnamespace as namespace from pg_ts_config
  union all select tableoid, oid, dictname, dictnamespace from pg_ts_dict) o`;

const TEXT_SEARCH_KEY = `"classId" || ' ' || name`;

const addedTextSearchKeys = once(async ({ oldServer, newServer }: Servers) => {
  const builtins = `select array_agg(${TEXT_SEARCH_KEY}) as keys from ${TEXT_SEARCH} where namespace = 11`;
  const [before, after] = await Promise.all(
    [oldServer, newServer].map(({ session }) => session.row<{ keys: string[] }>(builtins)),
  );
  return after?.keys.filter((name) => !before?.keys.includes(name));
});

/** Each version has stemmers for more languages, and users have often made their own under the same name. */
export async function findTextSearchNamesakes({ session, servers }: Database, census: Census): Promise<Namesake[]> {
  if (!census.has('pg_ts_config') && !census.has('pg_ts_dict')) return [];
  return findObjects<Omit<Namesake, 'named'>>(
    session,
    `select o.*, 'text-search' as kind, nspname as schema, exists (select from pg_authid where rolname = nspname) as "isRoleSchema"
       from ${TEXT_SEARCH} join pg_namespace n on n.oid = namespace where ${TEXT_SEARCH_KEY} = any($1)`,
    [await addedTextSearchKeys(servers)],
  );
}

export async function readTypeSystem(session: Session): Promise<TypeSystem> {
  const [types, casts] = await Promise.all([
    session.rows<{ name: string; category: string; isPreferred: boolean; base: string | null }>(`
      select format_type(oid, null) as name, typcategory as category, typispreferred as "isPreferred",
             format_type(nullif(typbasetype, 0), null) as base
        from pg_type where oid < ${FIRST_USER_OID} or oid in (select unnest(proargtypes) from pg_proc)`),
    session.rows<{ pair: string }>(
      `select format_type(castsource, null) || '>' || format_type(casttarget, null) as pair from pg_cast where castcontext = 'i'`,
    ),
  ]);
  return {
    types: new Map(types.map(({ name, base, ...traits }) => [name, { ...traits, base: base ?? undefined }])),
    implicitCasts: new Set(casts.map(({ pair }) => pair)),
  };
}

export async function readRoutineSearchPaths(session: Session): Promise<string[]> {
  const rows = await session.rows<{ path: string | null }>(`
    select distinct substr(entry, length('search_path=') + 1) as path from pg_proc, unnest(proconfig) entry
     where oid >= ${FIRST_USER_OID} and starts_with(entry, 'search_path=')`);
  return rows.map(({ path }) => path ?? '');
}
