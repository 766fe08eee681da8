import { censusOf } from '../catalog/census.js';
import { eachDatabase, isCopied, isUnconvertible, withDatabase } from '../catalog/databases.js';
import { CHECKS } from '../checks/index.js';
import type { CodeInspector } from '../code/inspector.js';
import { inspectStoredCode } from '../code/stored-code.js';
import { allFinished } from '../collections.js';
import { messageOf } from '../errors.js';
import type { Database, DatabaseInfo, Servers } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { type Entry, type Ledger, record, runStep } from './ledger.js';

type Result = { entry: Entry; findings: Draft[]; error?: unknown };

const MANY_ROUTINES = 1000;

/** Runs the steps that need the servers: one connection a database, shared by all checks. */
export async function scan(servers: Servers, ledger: Ledger): Promise<void> {
  const { runtime } = servers;
  const entries = ledger.with('database', 'code');
  const databases = entries.length > 0 ? servers.databases.filter(isCopied) : [];
  let done = 0;
  runtime.progress({ type: 'step', message: 'reading the catalogs' });
  await allFinished([
    ...ledger.with('cluster').map((entry) => runStep(entry, 'scan', ({ cluster }) => cluster?.(servers))),
    eachDatabase(servers, databases, async (info) => {
      for (const { entry, findings, error } of await scanDatabase(servers, info, entries)) {
        for (const finding of findings) finding.database ??= info.name;
        record(entry, 'scan', { findings, problems: error ? [`database ${info.name}: ${messageOf(error)}`] : [] });
      }
      runtime.progress({ type: 'step', message: `read ${++done} of ${databases.length} databases` });
    }),
  ]);
  // The application's statements are shown to the other checks' inspectors, so those must still be able to ask.
  const isQueries = ({ check }: Entry): number => Number(check.id === 'queries');
  for (const entry of ledger.with('afterScan').sort((left, right) => isQueries(right) - isQueries(left))) {
    runtime.signal.throwIfAborted();
    await runStep(entry, 'scan', ({ afterScan }) => afterScan?.(servers, allInspectors));
  }
}

/** Those of unselected checks too: a statement's judgement does not depend on what else runs. */
function allInspectors(database: Database): Promise<CodeInspector[]> {
  return Promise.all(CHECKS.flatMap((check) => check.begin().code?.(database) ?? []));
}

async function scanDatabase(servers: Servers, info: DatabaseInfo, entries: Entry[]): Promise<Result[]> {
  try {
    const results = await withDatabase(servers, info, {}, async (database) => {
      const isLarge = !servers.runOptions.live && (await censusOf(database)).routines > MANY_ROUTINES;
      if (!isLarge) return runDatabaseSteps(database, entries);
      // We read code while the server works on the catalog queries.
      return withDatabase(servers, info, {}, ({ session }) =>
        runDatabaseSteps(Object.assign(database, { codeSession: session }), entries),
      );
    });
    // Some bytes of some encodings have no UTF-8 form. Read as they are, they still cannot hide an ASCII word.
    const needsRawText = !info.isUnconvertible && results.some(({ error }) => isUnconvertible(error));
    return needsRawText ? await scanDatabase(servers, { ...info, isUnconvertible: true }, entries) : results;
  } catch (error) {
    return entries.map((entry) => ({ entry, findings: [], error }));
  }
}

async function runDatabaseSteps(database: Database, entries: Entry[]): Promise<Result[]> {
  const settle = (entry: Entry, step: Promise<Draft[]>): Promise<Result> =>
    step.then(
      (findings) => ({ entry, findings }),
      (error: unknown) => ({ entry, findings: [], error }),
    );
  const readers = entries.filter(({ steps }) => steps.code);
  const inspectors = readers.flatMap(({ steps }) => steps.code?.(database) ?? []);
  const inCode =
    readers.length > 0
      ? Promise.allSettled(inspectors).then((all) =>
          inspectStoredCode(
            database,
            all.map((one) => (one.status === 'fulfilled' ? one.value : { words: [], inspect: async () => [] })),
          ),
        )
      : Promise.resolve([]);
  return Promise.all([
    ...entries.flatMap((entry) => (entry.steps.database ? [settle(entry, entry.steps.database(database))] : [])),
    ...readers.map((entry, at) =>
      settle(
        entry,
        Promise.all([inCode, inspectors[at]]).then(([found]) => found[at] ?? []),
      ),
    ),
  ]);
}
