import { identify } from '../../catalog/objects.js';
import { commandOf } from '../../cluster/installation.js';
import { type Database, majorsOf, type Upgrade } from '../../model/context.js';
import { labelOf } from '../../model/draft.js';
import { clientCommand } from '../../pg/client-programs.js';
import type { DatabaseName, Endpoint } from '../../pg/endpoint.js';
import { type Finished, lastWords, runOrThrow, runProgram } from '../../system/programs.js';
import { isBlocked } from '../blocked.js';
import { type Failure, mentions, restoreFailure, UNNAMED_ENTRY } from '../failures.js';
import { OUT_OF_ROOM } from '../watch.js';
import { ancestorsOf, dependencies, failedEntries } from './restore-log.js';

const BREAKDOWN =
  /terminating connection|server closed the connection|no connection to the server|connection to .* failed/i;

/** A fault of the twin's own surroundings says nothing about the upgrade. */
function requireSoundRun(what: string, finished: Finished): void {
  const fault = finished.stderr
    .split('\n')
    .find((line) => /^\w+: error: /.test(line) && (OUT_OF_ROOM.test(line) || BREAKDOWN.test(line)));
  if (finished.signal || fault) throw new Error(`${what} did not finish: ${fault ?? lastWords(finished)}`);
}

/** Dumps a database as the upgrade tool does. */
export function runDump(upgrade: Upgrade, endpoint: Endpoint, database: DatabaseName, path: string): Promise<Finished> {
  const { runtime, newInstallation, runOptions } = upgrade;
  const statistics = runOptions.noStatistics ? '--no-statistics' : '--statistics';
  const args = [
    ...(majorsOf(upgrade).to >= 18 ? ['--no-data', statistics] : ['--schema-only']),
    ...['--binary-upgrade', '--quote-all-identifiers', '--format=custom', '--compress=0', '--no-sync'],
    `--file=${path}`,
  ];
  return runProgram(runtime, clientCommand(newInstallation, 'dump', endpoint, database, args));
}

/** For a database that the upgrade tool did not get to dump. Returns why that failed, if it did. */
export async function dumpSchema(database: Database, path: string): Promise<Failure | undefined> {
  const finished = await runDump(database.servers, database.servers.oldServer.endpoint, database, path);
  if (finished.ok) return undefined;
  requireSoundRun('the dump', finished);
  const reason = finished.stderr.split('\n').find((line) => /error/.test(line)) ?? lastWords(finished);
  const failure = restoreFailure({ objectType: 'database', object: database.name }, reason);
  return marked(database, { ...failure, message: `The upgrade will fail when it dumps this: ${reason}` }, reason);
}

async function marked({ servers }: Database, failure: Failure, serversWords: string): Promise<Failure> {
  const sealing = await servers.runtime.keeper?.sealing;
  return sealing && isBlocked(sealing, serversWords) ? Object.assign(failure, { isBlocked: true }) : failure;
}

/** Restores a dump, going on past errors. Returns the root causes, each with what failed only because of it. */
export async function restoreSchema(database: Database, path: string, through: string): Promise<Failure[]> {
  const { runtime, newInstallation, newServer } = database.servers;
  // Only the verbose log says which entry an error belongs to.
  const args = ['--verbose', '--clean', '--if-exists', '--create', path];
  const finished = await runProgram(
    runtime,
    clientCommand(newInstallation, 'restore', newServer.endpoint, { name: through }, args),
  );
  if (finished.ok) return [];
  const entries = failedEntries(finished.stderr);
  const exists = !entries.some(({ label }) => /^DATABASE (?!PROPERTIES)/.test(label));
  if (exists) requireSoundRun('the restore', finished);
  // A tablespace that could not be made has been reported, and its tables went elsewhere.
  if (entries.length === 0 && /could not set "?default_tablespace/.test(finished.stderr)) return [];
  if (entries.length === 0) throw new Error(`the restore did not finish: ${lastWords(finished)}`);
  const listing = await runOrThrow(
    runtime,
    commandOf(newInstallation, 'restore', ['--list', '--verbose', '--create', path]),
  );
  const dependsOn = dependencies(listing.stdout);
  const named = new Map(
    (
      await identify(
        database.session,
        entries.filter(({ classId }) => classId !== 0),
      )
    ).map((entry) => [entry.id, entry.named]),
  );
  const roots: Failure[] = [];
  const rootOf = new Map<number, Failure>();
  for (const { id, label, message, privateMessage, functions } of entries) {
    const object = named.get(id);
    const failedAncestors = ancestorsOf(id, dependsOn).filter((ancestor) => rootOf.has(ancestor));
    // Privileges and comments have no identity of their own, and fail with their object.
    const cause = failedAncestors.find((ancestor) => !object || mentions(message, named.get(ancestor)?.object));
    const root =
      rootOf.get(cause ?? -1) ??
      restoreFailure({ ...(object ?? { objectType: UNNAMED_ENTRY, object: label }), related: [] }, message, functions);
    if (cause === undefined) roots.push(await marked(database, root, privateMessage));
    else if (object) root.related?.push(labelOf(object));
    rootOf.set(id, root);
  }
  return roots;
}
