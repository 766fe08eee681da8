import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../errors.js';
import { isServing, readPidFile } from '../system/pid-file.js';
import { processInfo } from '../system/processes.js';
import { launch, reportCommand } from '../system/programs.js';
import { type Runtime, socketFolder, uninterruptible } from '../system/runtime.js';
import { withHintAtSeal } from '../system/seal/keeper.js';
import { stopServer, waitUntil } from '../system/shutdown.js';
import type { ClusterFiles } from './cluster.js';
import { readControlData } from './control-data.js';
import { imposedOn, PRIVATE_HBA_FILE } from './imposed-settings.js';
import { commandOf } from './installation.js';
import { findListeners } from './listeners.js';

const START_LIMIT_MS = 300_000;
const LOG_TAIL_CHARACTERS = 16_384;

export class StartError extends Error {}

export interface PrivateServer {
  address: { host: string; socket: string; port: number; major: number; isLive: false; propagators?: string[] };
  stop: () => Promise<void>;
}

export function asServerOptions(settings: Record<string, string>): string[] {
  return Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
}

/** A throwaway cluster's programs go through its own keeper, and a real one's through none. */
export function runtimeFor(runtime: Runtime, { keeper, isTwin, name }: ClusterFiles): Runtime {
  if (!keeper && (isTwin || name === 'scratch')) throw new Error('a throwaway cluster is started only by its keeper');
  return { ...runtime, keeper };
}

export function privateSettings(runtime: Runtime, cluster: ClusterFiles): Record<string, string> {
  const { installation, port, isTwin, listeners } = cluster;
  const folder = socketFolder(runtimeFor(runtime, cluster), cluster.name);
  runtime.workspace.write(join(folder, PRIVATE_HBA_FILE), 'local all all trust\n');
  const carried = isTwin ? [] : cluster.carried;
  return imposedOn('private', { major: installation.version.major, port, folder, isTwin, carried, listeners });
}

/** Starts a server that only this user can reach. No settings file changes: it is all on the command line. */
export async function startServer(
  given: Runtime,
  cluster: ClusterFiles & { isRunning?: boolean },
  overrides: Record<string, string> = {},
): Promise<PrivateServer> {
  if (cluster.isRunning && !cluster.isTwin) throw new Error('a cluster that was found running is never started');
  const runtime = runtimeFor(given, cluster);
  cluster.listeners ??= await findListeners(runtime, cluster);
  const startedAt = performance.now();
  const settings = asServerOptions({ ...privateSettings(runtime, cluster), ...overrides });
  // -b is the upgrade tool's own mode: it also stops the vacuum against wraparound, which autovacuum=off does not.
  const args = ['-D', cluster.configDir, ...cluster.optionWords, ...(cluster.isTwin ? [] : ['-b']), ...settings];
  const command = commandOf(cluster.installation, 'server', args);
  let log = '';
  let failure: Error | undefined;
  let exitCode: number | null | undefined;
  const child = launch(runtime, command, (stream, text) => {
    if (stream === 'stderr') log = (log + text).slice(-LOG_TAIL_CHARACTERS);
  });
  child.ended.then(
    ({ code }) => {
      exitCode = code;
      failure = startFailure(cluster, log);
    },
    (error: Error) => {
      failure = error;
    },
  );
  const stop = async (): Promise<void> => {
    await child.shutDown();
    await waitUntil(() => failure !== undefined, 1000);
    if (exitCode !== 0) await recoverIfCrashed(runtime, cluster);
  };
  const isReady = (): boolean => {
    const pidFile = readPidFile(cluster.dataDir);
    return pidFile?.pid === child.ownPid() && pidFile?.status === 'ready';
  };
  await waitUntil(() => failure !== undefined || runtime.signal.aborted || isReady(), START_LIMIT_MS);
  reportCommand(runtime, command, startedAt);
  const host = socketFolder(runtime, cluster.name);
  const socket = isReady() ? findSocket(host, cluster.port) : undefined;
  if (!socket) {
    await child.shutDown();
    runtime.signal.throwIfAborted();
    const error = failure ?? startFailure(cluster, log);
    throw runtime.keeper ? await withHintAtSeal(runtime.keeper, error) : error;
  }
  const { installation, port, propagators } = cluster;
  return { address: { host, socket, port, major: installation.version.major, isLive: false, propagators }, stop };
}

/** The socket's name is the product's own: .s.PGSQL.5432 or .s.LIGHTDB.5432. */
export function findSocket(folder: string, port: number): string | undefined {
  const name = readdirSync(folder).find((entry) => entry.startsWith('.s.') && entry.endsWith(`.${port}`));
  return name && join(folder, name);
}

export function reasonInLog(log: string): string {
  const lines = log.split('\n').filter((line) => line.trim() !== '');
  const telling = lines.filter((line) =>
    /FATAL|PANIC|ERROR|DETAIL|HINT|CONTEXT|invalid|unrecognized|could not|syntax/.test(line),
  );
  return (telling.length > 0 ? telling : lines).slice(-8).join(' ').replace(/\s+/g, ' ') || 'its log is empty';
}

function startFailure(cluster: ClusterFiles, log: string): Error {
  if (/files are incompatible with server/.test(log)) {
    return new UsageError(
      `The ${cluster.name} programs in ${cluster.installation.bindir} do not match the data in ${cluster.dataDir}: ${reasonInLog(log)} Check -b and -B against -d and -D.`,
    );
  }
  const next = /No space left/.test(log) ? '. Make room there; TMPDIR chooses where our temporary files go.' : '';
  return new StartError(`the ${cluster.name} server would not start: ${reasonInLog(log)}${next}`);
}

/** The cluster was cleanly shut down when we found it. If a server died in our hands, it is put back that way. */
export async function recoverIfCrashed(interrupted: Runtime, cluster: ClusterFiles): Promise<void> {
  // Under the seal its pid file would not even name a process that we know.
  if (cluster.keeper) return;
  const runtime = uninterruptible(interrupted);
  const pidFile = readPidFile(cluster.dataDir);
  if (pidFile && isServing(pidFile, cluster.dataDir)) return;
  if ((await readControlData(runtime, cluster.installation, cluster.dataDir)).state === 'shut down') return;
  runtime.progress({ type: 'step', message: `the ${cluster.name} server died; recovering it and shutting it down` });
  for (let attemptsLeft = 20; ; attemptsLeft--) {
    try {
      await startServer(runtime, cluster);
      const server = processInfo(readPidFile(cluster.dataDir)?.pid ?? 0);
      if (server) await stopServer(server);
      return;
    } catch (error) {
      // The dead server's backends hold its shared memory for a moment longer.
      if (attemptsLeft === 0) throw error;
      await sleep(250);
    }
  }
}
