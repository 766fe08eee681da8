import { DEFAULT_COLLATION } from '../../catalog/objects.js';
import { getOrAdd, unique } from '../../collections.js';
import { codeOf } from '../../errors.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import { type Both, onBoth, type Place, withCatalog } from '../../model/sides.js';
import type { Session } from '../../pg/session.js';
import { readTables, type Table } from '../../twin/rows/tables.js';
import { changingCollations, defaultMayChange } from './dependants/collations.js';
import { type Dependant, keyOf } from './dependants/dependant.js';
import { mayHaveDependants, readDependants } from './dependants/index.js';
import { type Reach, reachFinder } from './dependants/reach.js';

/** A table that is to get rows. */
export interface Source {
  table: Both<Table>;
  /** Those whose long values are needed. 0 stands for all. */
  columns: Set<number>;
  /** A function or a materialized view reads it, so its rows stay for as long as its database is tested. */
  isShared: boolean;
}

export interface Subject {
  /** Each side's own definition: the upgrade may have resolved a name differently. */
  dependant: Both<Dependant>;
  table: Both<Table>;
  reach: Reach;
}

export interface Survey extends Place {
  subjects: Subject[];
  sources: Map<number, Source>;
  /** Those that the upgraded side does not have. */
  lost: Dependant[];
}

const UNCONVERTIBLE_TEXT = ['22P05', '22021'];

/** What there is to test in a database, from its catalogs on the twin. Undefined if there is nothing. */
export async function surveyDatabase(
  servers: Servers,
  database: DatabaseInfo,
  rawText = false,
): Promise<Survey | undefined> {
  const place = { servers, database, rawText };
  try {
    return await withCatalog(place, 0, async (old) => {
      const changing = (await defaultMayChange(servers, database)) ? [DEFAULT_COLLATION] : [];
      if (!(await mayHaveDependants(old, changing))) return undefined;
      return withCatalog(place, 1, (upgraded) => survey(place, [old, upgraded]));
    });
  } catch (error) {
    if (rawText || !UNCONVERTIBLE_TEXT.includes(codeOf(error) ?? '')) throw error;
    return surveyDatabase(servers, database, true);
  }
}

async function survey(place: Place, sessions: Both<Session>): Promise<Survey | undefined> {
  const changing = await changingCollations(place.servers, place.database, sessions);
  const [before, after] = await onBoth(sessions, (session, side) => readDependants(session, changing[side]));
  if (before.length === 0) return undefined;
  const reachOf = reachFinder(sessions[0]);
  const found = await Promise.all(before.map(async (dependant) => ({ dependant, reach: await reachOf(dependant) })));
  const oids = unique(found.flatMap(({ dependant, reach }) => [dependant.table, ...reach.tables]));
  const tables = await onBoth(sessions, (session) => readTables(session, oids));
  const tableOf = (oid: number): Both<Table> | undefined => {
    const [old, upgraded] = tables.map((side) => side.get(oid));
    return old && upgraded && [old, upgraded];
  };

  const result: Survey = { ...place, subjects: [], sources: new Map(), lost: [] };
  const need = (oid: number, columns: number[], isShared: boolean): void => {
    const table = tableOf(oid);
    if (!table) return;
    const source = getOrAdd(result.sources, oid, () => ({ table, columns: new Set<number>(), isShared }));
    source.isShared ||= isShared;
    for (const column of columns) source.columns.add(column);
  };
  const successors = new Map(after.map((dependant) => [keyOf(dependant), dependant]));
  for (const { dependant, reach } of found) {
    const [successor, table] = [successors.get(keyOf(dependant)), tableOf(dependant.table)];
    if (!successor || !table) {
      result.lost.push(dependant);
      continue;
    }
    const subject: Subject = { dependant: [dependant, successor], table, reach };
    result.subjects.push(subject);
    if (whyNotEvaluated(subject)) continue;
    if (dependant.kind !== 'view') need(dependant.table, dependant.columns, false);
    for (const oid of reach.tables) need(oid, [0], true);
  }
  return result;
}

export function whyNotEvaluated({ dependant: [{ kind }], reach }: Subject): string | undefined {
  if (kind === 'view' && reach.readsServer) return 'its result depends on the clock, on chance or on the server';
  return undefined;
}
