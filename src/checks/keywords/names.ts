import { type Branch, type Census, unionOf } from '../../catalog/census.js';
import { identify, type NamedObject, nameSet, type ObjectRef } from '../../catalog/objects.js';
import { reasonToGoOn } from '../../catalog/unreadable-catalogs.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { Session } from '../../pg/session.js';
import type { Category, Keywords, NameClass } from './categories.js';

export async function readKeywords(session: Session): Promise<Keywords> {
  const rows = await session.rows<{ word: string; catcode: Category; barelabel?: boolean }>(
    'select * from pg_get_keywords()',
  );
  return new Map(
    rows.map(({ word, catcode, barelabel }) => [word, { category: catcode, isBareLabel: barelabel ?? false }]),
  );
}

export type NameKind =
  'name' | 'schema' | 'schema-of-types' | 'routine' | 'type' | 'parameter' | 'result column' | 'role';

export interface KeywordName {
  objectId?: number;
  /** A routine that the new server's own syntax of its name still calls, through a cast. */
  isReachedByCast?: boolean;
  name: string;
  kind: NameKind;
  named: NamedObject;
}

export const CLASSES_OF_KIND: Record<NameKind, NameClass[]> = {
  name: ['column'],
  schema: ['column'],
  // A type's qualified name starts with a word of the function class.
  'schema-of-types': ['column', 'function'],
  routine: ['function'],
  type: ['function'],
  parameter: ['function'],
  'result column': ['column'],
  role: ['role'],
};

const OTHER_NAMES = Object.entries({
  pg_constraint: 'conname',
  pg_policy: 'polname',
  pg_rewrite: 'rulename',
  pg_collation: 'collname',
  pg_conversion: 'conname',
  pg_statistic_ext: 'stxname',
  pg_event_trigger: 'evtname',
  pg_foreign_server: 'srvname',
  pg_foreign_data_wrapper: 'fdwname',
  pg_publication: 'pubname',
  pg_opclass: 'opcname',
  pg_opfamily: 'opfname',
  pg_ts_config: 'cfgname',
  pg_ts_dict: 'dictname',
  pg_ts_parser: 'prsname',
  pg_ts_template: 'tmplname',
  pg_language: 'lanname',
  pg_am: 'amname',
}).map(
  ([catalog, column]): Branch => [
    catalog,
    `select tableoid, oid, 0, ${column}, 'name', 0::oid from ${catalog} where oid >= ${FIRST_USER_OID}`,
  ],
);

const IS_OWN_TYPE = `oid >= ${FIRST_USER_OID} and typcategory <> 'A'`;
const HOLDS_TYPES = `select from pg_type where typnamespace = $1 and ${IS_OWN_TYPE}
  and (typrelid = 0 or (select relkind from pg_class where oid = typrelid) = 'c') limit 1`;

const DATABASE_NAMES: Branch[] = [
  [
    undefined,
    `select tableoid, oid, 0, nspname,
            'schema', oid from pg_namespace where oid >= ${FIRST_USER_OID}`,
  ],
  [
    'pg_class',
    `select tableoid, oid, 0, relname, case relkind when 'c' then 'type' else 'name' end, relnamespace from pg_class where oid >= ${FIRST_USER_OID}`,
  ],
  // An inherited column is named by its parent, so only the parent is listed.
  [
    'pg_class',
    `select c.tableoid, c.oid, a.attnum, a.attname, 'name', c.relnamespace from pg_attribute a join pg_class c on c.oid = a.attrelid
      where a.attrelid >= ${FIRST_USER_OID} and a.attnum > 0 and not a.attisdropped and a.attinhcount = 0
        and c.relkind in ('r', 'p', 'v', 'm', 'f', 'c')`,
  ],
  [
    'pg_type',
    `select tableoid, oid, 0, typname, 'type', typnamespace from pg_type where ${IS_OWN_TYPE} and typrelid = 0`,
  ],
  [
    'pg_proc',
    `select p.tableoid, p.oid, 0, a.name::name,
            case when a.mode = 'r' then 'routine' when a.mode in ('o', 't') and prokind <> 'p' then 'result column' else 'parameter' end, pronamespace
       from pg_proc p, unnest(proname::text || proargnames, 'r'::"char" || proargmodes) a(name, mode) where p.oid >= ${FIRST_USER_OID}`,
  ],
  ['pg_trigger', `select tableoid, oid, 0, tgname, 'name', 0::oid from pg_trigger where not tgisinternal`],
  ...OTHER_NAMES,
];

const SHARED_NAMES = `
  select * from (
    select tableoid, oid, datname, 'name' from pg_database
    union all select tableoid, oid, rolname, 'role' from pg_authid
    union all select tableoid, oid, spcname, 'name' from pg_tablespace
  ) names("classId", "objectId", name, kind) where name::text = any($1) and "objectId" >= ${FIRST_USER_OID}`;

export interface FoundNames {
  names: KeywordName[];
  /** For each catalog that could not be searched, its name and the server's reason. */
  failures: string[];
}

type NameRow = ObjectRef & Omit<KeywordName, 'named'> & { schema: number };

export async function findKeywordNames(session: Session, census: Census, words: string[]): Promise<FoundNames> {
  const failures: string[] = [];
  const search = async (branches: Branch[]): Promise<NameRow[]> => {
    const sql = `select * from (${unionOf(census, branches)}) names("classId", "objectId", "subId", name, kind, schema)
      where $1::jsonb ? name::text`;
    try {
      return await session.rows<NameRow>(sql, [nameSet(words)]);
    } catch (error) {
      const reason = reasonToGoOn(error);
      if (branches.length > 1) return (await Promise.all(branches.map((branch) => search([branch])))).flat();
      failures.push(`the names in ${branches[0]?.[0] ?? 'pg_namespace'}: ${reason}`);
      return [];
    }
  };
  const rows = await search(DATABASE_NAMES.filter(([catalog]) => catalog === undefined || census.has(catalog)));
  for (const row of rows) {
    if (row.kind === 'schema' && (await session.rows(HOLDS_TYPES, [row.objectId])).length > 0)
      row.kind = 'schema-of-types';
  }
  const dumped = rows.filter(({ schema }) => !census.undumpedSchemas.includes(schema));
  return { names: await identify(session, dumped), failures };
}

export async function findSharedKeywordNames(session: Session, words: string[]): Promise<KeywordName[]> {
  const [objects, subscriptions] = await Promise.all([
    session.rows<ObjectRef & Omit<KeywordName, 'named'>>(SHARED_NAMES, [words]),
    session.rows<{ name: string }>('select subname as name from pg_subscription where subname::text = any($1)', [
      words,
    ]),
  ]);
  return [
    ...(await identify(session, objects)),
    ...subscriptions.map(
      ({ name }): KeywordName => ({ name, kind: 'name', named: { objectType: 'subscription', object: name } }),
    ),
  ];
}
