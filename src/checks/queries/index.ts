import { eachDatabase, withDatabase } from '../../catalog/databases.js';
import { dialectsOf } from '../../code/stored-code.js';
import type { DatabaseInfo, Servers, Upgrade } from '../../model/context.js';
import { type Dialect, PLAIN_SQL } from '../../sql/lexer.js';
import type { Twin } from '../../twin/twin.js';
import type { Check, Inspectors, StepResult } from '../check.js';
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
  /** The twin has analysed those of every database. */
  isAnalysed?: boolean;
  note?: string;
}

export const queries: Check = {
  id: 'queries',
  description: "the application's own SQL: remembered statements, jobs, scripts, logs and mapper files",
  allClear: 'no statement breaks',

  begin() {
    const state: State = { jobs: [], dialects: new Map() };
    return {
      async database(database) {
        const [dialectOf] = await Promise.all([dialectsOf(database), gatherFrom(database, state)]);
        const dialect = dialectOf({ objectType: 'statement', object: '', language: 'sql', text: '' });
        state.dialects.set(database.name, dialect ?? PLAIN_SQL);
        return [];
      },
      afterScan: async (servers, inspectors) => ({
        findings: [],
        problems: await judgeOnServers(servers, state, inspectors),
      }),
      twin: async (twin) => ({ findings: [], problems: await analyseOnTwin(twin, state) }),
      heldBack: (upgrade) => resultOf(upgrade, state),
    };
  },
};

/** Returns the problems. */
async function analyseOnTwin(twin: Twin, state: State): Promise<string[]> {
  const { collection } = state;
  if (!collection) return [];
  const problems = await inEachDatabase(twin.servers, collection, async (info, dialect, forms, statements) => {
    const accepted = forms.filter(({ onOld }) => onOld === 'accepted');
    await judgeOnTwin(twin, info, dialect, accepted, collection.definedNames);
    await withDatabase(twin.servers, info, {}, (database) => traceNested(database, dialect, statements));
  });
  state.isAnalysed = [...collection.byDatabase.keys()].every((name) =>
    twin.servers.databases.some((each) => each.name === name),
  );
  return problems;
}

/** Shows each statement to the inspectors that the other checks have for stored code. Returns the problems. */
async function judgeOnServers(servers: Servers, state: State, inspectorsOf: Inspectors): Promise<string[]> {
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
  return [...unread, ...problems];
}

async function inEachDatabase(
  servers: Servers,
  { byDatabase, dialects }: Collection,
  judge: (database: DatabaseInfo, dialect: Dialect, forms: Form[], statements: Statement[]) => Promise<void>,
): Promise<string[]> {
  const judgeOne = async (info: DatabaseInfo): Promise<void> => {
    const statements = [...(byDatabase.get(info.name)?.values() ?? [])];
    const forms = statements.flatMap((statement) => (statement.leftOutAs ? [] : [...statement.forms.values()]));
    if (forms.length === 0) return;
    servers.runtime.progress({ type: 'step', message: `judging the application's statements in ${info.name}` });
    await judge(info, dialects.get(info.name) ?? PLAIN_SQL, forms, statements);
  };
  return (await eachDatabase(servers, servers.databases, judgeOne, 1)).problems;
}

function resultOf({ old, newInstallation }: Upgrade, state: State): StepResult {
  const { collection, isAnalysed = false } = state;
  if (!collection) return { findings: [] };
  for (const statement of collection.statements) {
    const failing = [...statement.forms.values()].filter(({ causes }) => causes.length > 0);
    if (statement.leftOutAs || failing.length === 0) continue;
    if (failing.every((form) => isWrittenByClient(form, [old.installation, newInstallation])))
      statement.leftOutAs = "written by the servers' own programs";
  }
  const summary = [summaryOf(collection, isAnalysed), ...collection.omissions.summaries, state.note]
    .filter(Boolean)
    .join('; ');
  return {
    findings: [...findingsIn(collection), ...collection.omissions.findings, ...unreadView(state)],
    summary,
  };
}
