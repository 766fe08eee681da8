import { isScannable, isStockLightDB } from '../../catalog/databases.js';
import { configuredValue, currentValue } from '../../catalog/server-settings.js';
import { parseServerOptions } from '../../cluster/server-options.js';
import { messageOf } from '../../errors.js';
import type { Servers } from '../../model/context.js';
import { compareText } from '../../text.js';
import type { Collection } from './collection.js';
import { readFiles } from './files/read-files.js';
import { serverFacts } from './files/server-facts.js';
import { TooManyStatements } from './limits.js';
import { type OwnSources, rememberedBy, tracksNested } from './own-sources.js';

const STOCK_PREFIX = '%m [%p] ';

/** Fills the collection from every source, and returns what could not be read. */
export async function gather(servers: Servers, sources: OwnSources, collection: Collection): Promise<string[]> {
  const { runOptions, runtime, databases } = servers;
  const problems = await readFiles(runOptions.sqlFiles, {
    collection,
    ...(await serverFacts(servers, runOptions.sqlFiles.length > 0 ? await logLinePrefix(servers) : STOCK_PREFIX)),
    usualDatabase: usualDatabaseOf(servers),
    signal: runtime.signal,
    onFile: (path) => runtime.progress({ type: 'step', message: `reading ${path}` }),
  });
  const guarded = (source: string, read: () => void): void => {
    try {
      read();
    } catch (error) {
      if (error instanceof TooManyStatements) throw error;
      problems.push(`${source}: ${messageOf(error)}`);
    }
  };
  for (const { name, database, command } of sources.jobs)
    guarded(name, () => collection.add({ kind: 'job', name }, database, { text: command, line: 1 }));
  const names = new Map(databases.map(({ oid, name }) => [oid, name]));
  const untold = (await tracksNested(servers)) ? 'unplaced' : undefined;
  guarded('the remembered statements', () => {
    // The server's own order changes from one start to the next.
    for (const { extension: name, databaseOid, text, calls, isTopLevel } of rememberedBy(servers, sources).sort(
      (a, b) => compareText(a.text, b.text),
    )) {
      const database = names.get(databaseOid);
      const level = isTopLevel === undefined ? untold : isTopLevel ? undefined : 'nested';
      // A dropped database's statements stay behind.
      if (database)
        guarded(name, () => collection.add({ kind: 'statistics', name, level }, database, { text, line: 1 }, calls));
    }
  });
  return problems;
}

/** Our own start of the old server has another. */
async function logLinePrefix({ old, oldServer }: Servers): Promise<string> {
  const name = 'log_line_prefix';
  if (old.isRunning) return (await currentValue(oldServer, name)) ?? '';
  const given = parseServerOptions(old.optionWords).findLast((option) => option.name === name);
  return given?.value ?? (await configuredValue(oldServer, name)) ?? STOCK_PREFIX;
}

function usualDatabaseOf({ runOptions, databases, old, oldServer }: Servers): () => string {
  const open = databases.filter(isScannable);
  const own = open
    .filter(
      (each) =>
        !each.isTemplate &&
        each.name !== 'postgres' &&
        !(old.installation.product === 'LightDB' && isStockLightDB(each)),
    )
    .map(({ name }) => name);
  const choices =
    (own.length > 0 ? own : [oldServer.homeDatabase]).slice(0, 8).join(', ') + (own.length > 8 ? ', ...' : '');
  const given = runOptions.sqlDatabase;
  if (given !== undefined && !open.some(({ name }) => name === given))
    throw new Error(
      `--sql-database: the old cluster has no database "${given}" that takes connections; name one of ${choices}`,
    );
  return () => {
    if (given === undefined && own.length > 1)
      throw new Error(
        `it does not say which database its statements belong to, and that is ambiguous; name one of ${choices} with --sql-database`,
      );
    return given ?? own[0] ?? oldServer.homeDatabase;
  };
}
