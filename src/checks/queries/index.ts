import { withDatabase } from '../../catalog/databases.js';
import type { Cluster } from '../../cluster/cluster.js';
import type { CodeInspector } from '../../code/inspector.js';
import { dialectsOf } from '../../code/stored-code.js';
import { once } from '../../collections.js';
import { messageOf } from '../../errors.js';
import type { Database, DatabaseInfo, Servers, Upgrade } from '../../model/context.js';
import { type Dialect, PLAIN_SQL } from '../../sql/lexer.js';
import type { Check, StepResult } from '../check.js';
import { isWrittenByClient } from './client-programs.js';
import { Collection } from './collection.js';
import { findingsIn, summaryOf } from './findings.js';
import { gather } from './gather.js';
import { judgeByRules } from './judge-by-rules.js';
import { judgeOnTwin } from './judge-on-twin.js';
import { traceNested } from './nested.js';
import { leaveOutOneOffs } from './one-off.js';
import { gatherFrom, hidesRemembered, type OwnSources, unreadView } from './own-sources.js';
import { type Form, type Statement, timesSeen } from './statement.js';
import { rejectForMissingNames } from './used-names.js';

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
    const { definedNames } = collection;
    const problems = await inEachDatabase(twin.servers, collection, async (info, dialect, forms, statements) => {
      const accepted = forms.filter(({ onOld }) => onOld === 'accepted');
      await judgeOnTwin(twin, info, dialect, accepted, definedNames);
      await withDatabase(twin.servers, info, {}, (database) => traceNested(database, dialect, statements));
    });
    const isAnalysed = [...collection.byDatabase.keys()].every((name) =>
      twin.servers.databases.some((each) => each.name === name),
    );
    found.length = 0;
    return { ...resultOf(twin.real, collection, isAnalysed), problems };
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
  leaveOutOneOffs(collection.statements);
  const { definedNames } = collection;
  const problems = await inEachDatabase(servers, collection, (info, dialect, forms, statements) =>
    withDatabase(servers, info, {}, async (database) => {
      await judgeByRules(database, dialect, forms, await inspectorsOf(database));
      await rejectForMissingNames(database, dialect, forms, definedNames);
      await traceNested(database, dialect, statements);
    }),
  );
  state.collection = collection;
  return { ...resultOf(servers, collection, false), problems: [...unread, ...problems] };
}

async function inEachDatabase(
  { databases, runtime }: Servers,
  { byDatabase, dialects }: Collection,
  judge: (database: DatabaseInfo, dialect: Dialect, forms: Form[], statements: Statement[]) => Promise<void>,
): Promise<string[]> {
  const problems: string[] = [];
  for (const info of databases) {
    const statements = [...(byDatabase.get(info.name)?.values() ?? [])];
    const forms = statements.flatMap((statement) => (statement.leftOutAs ? [] : [...statement.forms.values()]));
    if (forms.length === 0) continue;
    runtime.progress({ type: 'step', message: `judging the application's statements in ${info.name}` });
    await judge(info, dialects.get(info.name) ?? PLAIN_SQL, forms, statements).catch((error: unknown) =>
      problems.push(`database ${info.name}: ${messageOf(error)}`),
    );
  }
  return problems;
}

function resultOf({ old, newInstallation }: Upgrade, collection: Collection, isAnalysed: boolean): StepResult {
  for (const statement of collection.statements) {
    const failing = [...statement.forms.values()].filter(({ causes }) => causes.length > 0);
    if (statement.leftOutAs || failing.length === 0) continue;
    if (failing.every((form) => isWrittenByClient(form, [old.installation, newInstallation])))
      statement.leftOutAs = "written by the servers' own programs";
  }
  const summary = [summaryOf(collection, isAnalysed), ...collection.omissions.summaries, stateOf(old).note]
    .filter(Boolean)
    .join('; ');
  return {
    findings: [...findingsIn(collection), ...collection.omissions.findings, ...unreadView(stateOf(old))],
    summary,
  };
}
