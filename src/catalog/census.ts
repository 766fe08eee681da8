import { FIRST_USER_OID } from '../cluster/oids.js';
import { once } from '../collections.js';
import { type Database, majorsOf } from '../model/context.js';
import { UNDUMPED_SCHEMAS } from './objects.js';
import { orRefusal } from './unreadable-catalogs.js';

/**
 * What kinds of thing a database has at all. In a new session, planning a query on a catalog costs more than running
 * it, so this lets the checks leave out the catalogs that hold nothing of the user's.
 */
export interface Census {
  /** Whether a catalog may have users' rows. For pg_proc, `pg_proc.<column>` says whether any has that column set. */
  has: (catalog: string) => boolean;
  /** The types of all columns, and those under domains and ranges. */
  storedTypes: Set<number>;
  collations: Set<number>;
  undumpedSchemas: number[];
  languages: string[];
  routines: number;
  /** At least the number of tables. */
  mostTables: number;
}

/** Any other object depends on its schema, its table or its function, so pg_depend shows that it exists. */
const ALWAYS_READ = ['pg_namespace', 'pg_class', 'pg_type'];
const MAY_DEPEND_ON_NOTHING = [
  'pg_cast',
  'pg_language',
  'pg_extension',
  'pg_am',
  'pg_foreign_data_wrapper',
  'pg_publication',
];

const CATALOGS = [
  `select classid::regclass::text as name, count(*)::int as rows from pg_depend where objid >= ${FIRST_USER_OID} group by classid`,
  // The cast keeps the planner from loading statistics that it does not need for these small catalogs.
  ...MAY_DEPEND_ON_NOTHING.map(
    (catalog) => `(select '${catalog}', 1 from ${catalog} where oid::int8 >= ${FIRST_USER_OID} limit 1)`,
  ),
].join(' union all ');

const COLUMNS = `
  select distinct atttypid as type, attcollation as collation, attinhcount > 0 as "isInherited" from pg_attribute where attrelid >= ${FIRST_USER_OID} and attnum > 0
  union all select typbasetype, typcollation, false from pg_type where oid >= ${FIRST_USER_OID} and typtype = 'd'
  union all select rngsubtype, rngcollation, false from pg_range
  union all select 0, unnest(partcollation), false from pg_partitioned_table`;

const LISTS = `select array${UNDUMPED_SCHEMAS} as "undumpedSchemas", array(select lanname::text from pg_language) as languages`;

export const censusOf = once(async ({ session, servers }: Database): Promise<Census> => {
  const optional = ['proconfig', 'probin', 'proargdefaults', ...(majorsOf(servers).from >= 14 ? ['prosqlbody'] : [])];
  const flags = optional.map((column) => `bool_or(${column} is not null) as "pg_proc.${column}"`);
  const [catalogs, columns, lists, routines] = await Promise.all([
    orRefusal(session.rows<{ name: string; rows: number }>(CATALOGS)),
    orRefusal(session.rows<{ type: number; collation: number; isInherited: boolean }>(COLUMNS)),
    session.row<Pick<Census, 'undumpedSchemas' | 'languages'>>(LISTS),
    orRefusal(
      session.row<Record<string, boolean | number | null>>(
        `select count(*)::int as pg_proc, ${flags.join(', ')} from pg_proc where oid >= ${FIRST_USER_OID}`,
      ),
    ),
  ]);
  // What could not be counted may be there. Only those who need the columns themselves fail with them.
  const present =
    catalogs instanceof Error || routines instanceof Error
      ? undefined
      : new Set([
          ...ALWAYS_READ,
          ...catalogs.map(({ name }) => name),
          ...(columns instanceof Error || columns.some(({ isInherited }) => isInherited) ? ['pg_inherits'] : []),
          ...Object.keys(routines).filter((name) => routines[name]),
        ]);
  const setOf = (field: 'type' | 'collation'): Set<number> | Error =>
    columns instanceof Error ? columns : new Set(columns.map((column) => column[field]));
  const [storedTypes, collations] = [setOf('type'), setOf('collation')];
  return {
    ...lists,
    get mostTables() {
      return orThrow(catalogs).find(({ name }) => name === 'pg_class')?.rows ?? 0;
    },
    routines: routines instanceof Error ? 0 : Number(routines.pg_proc),
    has: (catalog) => present?.has(catalog) ?? true,
    get storedTypes() {
      return orThrow(storedTypes);
    },
    get collations() {
      return orThrow(collations);
    },
  };
});

function orThrow<Fact>(fact: Fact | Error): Fact {
  if (fact instanceof Error) throw fact;
  return fact;
}

/** A query for one catalog. Without a catalog it is always run. */
export type Branch = [catalog: string | undefined, sql: string];

/** The branches that can return a row, as one query. Empty if there are none. */
export function unionOf({ has }: Census, branches: Branch[]): string {
  return branches
    .flatMap(([catalog, sql]) => (catalog === undefined || has(catalog) ? [sql] : []))
    .join('\nunion all ');
}
