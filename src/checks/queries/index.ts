import { withDatabase } from '../../catalog/databases.js';
import type { Cluster } from '../../cluster/cluster.js';
import type { CodeInspector } from '../../code/inspector.js';
import { dialectsOf } from '../../code/stored-code.js';
import { once } from '../../collections.js';
import { messageOf } from '../../errors.js';
import type { Database, DatabaseInfo, Servers } from '../../model/context.js';
import { type Dialect, PLAIN_SQL } from '../../sql/lexer.js';
import type { Check, StepResult } from '../check.js';
import { isWrittenByClient } from './client-programs.js';
import { Collection } from './collection.js';
import { findingsIn, summaryOf } from './findings.js';
import { gather } from './gather.js';
import { judgeByRules, rejectForMissingTables } from './judge-by-rules.js';
import { judgeOnTwin } from './judge-on-twin.js';
import { gatherFrom, hidesRemembered, type OwnSources, unreadView } from './own-sources.js';
import { type Form, timesSeen } from './statement.js';

interface State extends OwnSources {
  dialects: Map<string, Dialect>;
  /** Set once its statements have been judged by the rules. */
  collection?: Collection;
  note?: string;
}

const stateOf = once((_: Cluster): State => ({ jobs: [], dialects: new Map() }));

export const queries: Check = {
  id: 'queries',
  description: "the application's own SQL: remembered statements, jobs, scripts, logs and mapper files",
  allClear: 'no statement breaks',

  async database(database) {
    const state = stateOf(database.servers.old);
    const [dialectOf] = await Promise.all([dialectsOf(database), gatherFrom(database, state)]);
    state.dialects.set(
      database.name,
      dialectOf({ objectType: 'statement', object: '', language: 'sql', text: '' }) ?? PLAIN_SQL,
    );
    return [];
  },

  async twin(twin, found) {
    const state = stateOf(twin.real.old);
    const { collection } = state;
    if (!collection) return { findings: [] };
    const problems = await inEachDatabase(twin.servers, collection, (info, dialect, forms) =>
      judgeOnTwin(
        twin,
        info,
        dialect,
        forms.filter(({ onOld }) => onOld === 'accepted'),
        collection.definedNames,
      ),
    );
    const isAnalysed = [...collection.byDatabase.keys()].every((name) =>
      twin.servers.databases.some((each) => each.name === name),
    );
    found.length = 0;
    return { ...resultOf(twin.real.old, collection, isAnalysed), problems };
  },
};

/** The step after `database`: it shows each statement to the inspectors that the other checks have for stored code. */
export async function judgeQueries(
  servers: Servers,
  inspectorsOf: (database: Database) => Promise<CodeInspector[]>,
): Promise<StepResult> {
  const state = stateOf(servers.old);
  const collection = new Collection(state.dialects);
  const unread = await gather(servers, state, collection);
  if (await hidesRemembered(servers, state))
    state.note = "the running server's remembered statements were not seen, since no database has the extension";
  for (const statement of collection.statements) {
    for (const form of statement.forms.values()) form.standsForOthers = timesSeen(statement) > statement.forms.size;
  }
  const problems = await inEachDatabase(servers, collection, (info, dialect, forms) =>
    withDatabase(servers, info, {}, async (database) => {
      await judgeByRules(database, dialect, forms, await inspectorsOf(database));
      await rejectForMissingTables(database, dialect, forms, collection.definedNames);
    }),
  );
  state.collection = collection;
  return { ...resultOf(servers.old, collection, false), problems: [...unread, ...problems] };
}

async function inEachDatabase(
  { databases, runtime }: Servers,
  { byDatabase, dialects }: Collection,
  judge: (database: DatabaseInfo, dialect: Dialect, forms: Form[]) => Promise<void>,
): Promise<string[]> {
  const problems: string[] = [];
  for (const info of databases) {
    const forms = [...(byDatabase.get(info.name)?.values() ?? [])].flatMap((statement) => [
      ...statement.forms.values(),
    ]);
    if (forms.length === 0) continue;
    runtime.progress({ type: 'step', message: `judging the application's statements in ${info.name}` });
    await judge(info, dialects.get(info.name) ?? PLAIN_SQL, forms).catch((error: unknown) =>
      problems.push(`database ${info.name}: ${messageOf(error)}`),
    );
  }
  return problems;
}

function resultOf(old: Cluster, collection: Collection, isAnalysed: boolean): StepResult {
  for (const statement of collection.statements) {
    const failing = [...statement.forms.values()].filter(({ causes }) => causes.length > 0);
    if (failing.length > 0)
      statement.isClientsOwn ??= failing.every((form) => isWrittenByClient(form, old.installation));
  }
  const summary = [summaryOf(collection, isAnalysed), ...collection.omissions.summaries, stateOf(old).note]
    .filter(Boolean)
    .join('; ');
  return { findings: [...findingsIn(collection), ...collection.omissions.findings, ...unreadView(stateOf(old))], summary };
}
