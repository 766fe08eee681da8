import { withAnyText } from '../../catalog/databases.js';
import { DEFAULT_COLLATION } from '../../catalog/objects.js';
import { getOrAdd, unique } from '../../collections.js';
import type { DatabaseInfo } from '../../model/context.js';
import { type Both, onBoth } from '../../model/sides.js';
import type { Session } from '../../pg/session.js';
import { withSession } from '../../pg/session.js';
import type { TwinDatabase } from '../../twin/lab/owner-session.js';
import { asAdministrator } from '../../twin/lab/sessions.js';
import type { Source } from '../../twin/rows/stage.js';
import { readTables, type Table } from '../../twin/rows/tables.js';
import type { TwinServers } from '../../twin/twin.js';
import { changingCollations, defaultMayChange } from './dependants/collations.js';
import { type Dependant, keyOf } from './dependants/dependant.js';
import { mayHaveDependants, readDependants } from './dependants/index.js';
import { type Reach, reachFinder } from './dependants/reach.js';

export interface Subject {
  /** Each side's own definition: the upgrade may have resolved a name differently. */
  dependant: Both<Dependant>;
  table: Both<Table>;
  reach: Reach;
}

export interface Survey extends TwinDatabase {
  subjects: Subject[];
  sources: Map<number, Source>;
  /** Those that the upgraded side does not have. */
  lost: Dependant[];
}

/** What there is to test in a database, from its catalogs on the twin. Undefined if there is nothing. */
export function surveyDatabase(servers: TwinServers, info: DatabaseInfo): Promise<Survey | undefined> {
  return withAnyText(info, (database) => {
    const open = asAdministrator(servers, database);
    return withSession(open(servers.oldServer), async (old) => {
      const changing = (await defaultMayChange(servers, database)) ? [DEFAULT_COLLATION] : [];
      if (!(await mayHaveDependants(old, changing))) return undefined;
      return withSession(open(servers.newServer), (upgraded) => survey({ servers, database }, [old, upgraded]));
    });
  });
}

async function survey(place: TwinDatabase, sessions: Both<Session>): Promise<Survey | undefined> {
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
