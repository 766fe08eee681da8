// Columns whose values mean something only to the version that wrote them. No value is ever shown.

import { censusOf } from '../../catalog/census.js';
import { openDatabase } from '../../catalog/databases.js';
import { crosses, type Database, type DatabaseInfo, type Servers, type Upgrade } from '../../model/context.js';
import { type Session, withSession } from '../../pg/session.js';
import { findColumns, type TableColumn, type TableSamples } from '../../twin/rows/column-values.js';
import type { Change, User, Uses } from './change.js';

const TYPES = { char: 18, oid: 26, nodeTree: 194, regclass: 2205, regtype: 2206, tsvector: 3614, regrole: 4096 };

/** The catalogs that a column of OIDs may point into, each with its column of names. */
const TARGETS: Record<number, string[] | undefined> = {
  [TYPES.regclass]: ['pg_class.relname'],
  [TYPES.regtype]: ['pg_type.typname'],
  [TYPES.regrole]: ['pg_authid.rolname'],
  [TYPES.oid]: `pg_class.relname pg_type.typname pg_proc.proname pg_namespace.nspname pg_constraint.conname
                pg_trigger.tgname pg_operator.oprname pg_collation.collname pg_ts_config.cfgname pg_database.datname`.split(
    /\s+/,
  ),
};

const TREES: Change = {
  id: 'stored-expression-tree',
  message:
    "This column holds expression trees in the old server's internal form, which the new one may misread or refuse.",
  remedy: 'store their text, from pg_get_expr, before the upgrade.',
};
const OIDS: Change = {
  id: 'stored-oids',
  message: 'This column holds OIDs that the upgrade does not keep: afterwards they name other objects, or none.',
  remedy: "store the objects' names before the upgrade, and look the OIDs up again afterwards.",
};

/** Values that the new server treats differently, each with a test for them. */
const ODD_VALUES: Record<number, (Change & { since: number; test: (column: string) => string }) | undefined> = {
  [TYPES.char]: {
    id: 'stored-high-bytes',
    since: 15,
    test: (column) => `${column}::int4 < 0`,
    message: 'This "char" column holds bytes past ASCII, which are now printed as a backslash and three digits.',
    remedy: 'change it to text or smallint, or make its readers expect that.',
  },
  [TYPES.tsvector]: {
    id: 'stored-empty-lexemes',
    since: 15,
    test: (column) =>
      `case when pg_column_size(${column}) < 1000 then octet_length((tsvector_to_array(${column}))[1]) = 0 end`,
    message: 'This column holds empty lexemes, which the new server no longer makes, and which a dump cannot restore.',
    remedy: 'take them out with ts_delete.',
  },
};

export async function findBoundColumns(database: Database): Promise<TableColumn[]> {
  const { storedTypes } = await censusOf(database);
  const isSought = (type: number): boolean =>
    crosses(database.servers, ODD_VALUES[type]?.since ?? 0) || !ODD_VALUES[type];
  const types = Object.values(TYPES).filter((type) => storedTypes.has(type) && isSought(type));
  return types.length === 0 ? [] : findColumns(database.session, 'atttypid = any($1)', [types]);
}

function userOf(database: string, { table, column }: TableColumn): User {
  return { database, objectType: 'column', object: `${table}.${column}` };
}

/** The form of a tree belongs to the version of the catalogs. */
export function storedTrees({ old, new: target }: Upgrade, database: string, columns: TableColumn[]): [Change, User[]] {
  const [before, after] = [old, target].map((cluster) => cluster?.control.values.get('Catalog version number'));
  const trees = before === after ? [] : columns.filter(({ type }) => type === TYPES.nodeTree);
  return [TREES, trees.map((column) => userOf(database, column))];
}

/** Judges the other columns by a sample of each table's rows. */
export async function judgeStoredValues(
  { runtime, oldServer, newServer }: Servers,
  info: DatabaseInfo,
  columns: TableColumn[],
  samples: TableSamples,
): Promise<Uses> {
  const sampled = columns.filter(({ type }) => type !== TYPES.nodeTree);
  if (sampled.length === 0) return [];
  return withSession(openDatabase(runtime, oldServer.endpoint, info), (before) =>
    withSession(openDatabase(runtime, newServer.endpoint, info), async (after) => {
      const found: Uses = [];
      for (const column of sampled) {
        const odd = ODD_VALUES[column.type];
        const values = await samples.valuesOf(
          before,
          column,
          odd?.test(column.column) ?? `nullif(${column.column}::oid, 0)`,
        );
        if (odd ? values.includes('true') : await pointsElsewhere(before, after, column, values))
          found.push([odd ?? OIDS, [userOf(info.name, column)]]);
      }
      return found;
    }),
  );
}

/** A plain OID is taken to point into the catalog that has the most of the values, if that is most of them. */
async function pointsElsewhere(
  before: Session,
  after: Session,
  { type }: TableColumn,
  oids: string[],
): Promise<boolean> {
  const namesIn = async (session: Session, target: string): Promise<string[]> => {
    const [catalog, name] = target.split('.');
    const sql = `select oid || ' ' || ${name} as entry from ${catalog} where oid = any($1::oid[])`;
    return session.column(sql, [oids]);
  };
  const found = await Promise.all(
    (TARGETS[type] ?? []).map(async (target) => ({ target, names: await namesIn(before, target) })),
  );
  const [best] = found.toSorted((left, right) => right.names.length - left.names.length);
  if (!best || (type === TYPES.oid && best.names.length * 2 <= oids.length)) return false;
  const kept = new Set(await namesIn(after, best.target));
  return best.names.some((name) => !kept.has(name));
}
