import { setTimeout as sleep } from 'node:timers/promises';
import { readPidFile } from './pid-file.js';
import {
  isServerProcess,
  isStillRunning,
  listMarked,
  listPids,
  listProcesses,
  type ProcessInfo,
  sendSignal,
  withDescendants,
  workingFolderOf,
} from './processes.js';

const STARTUP_GRACE_MS = 5_000;
const NUDGE_AFTER_MS = 500;
const FAST_SHUTDOWN_MS = 60_000;
const IMMEDIATE_SHUTDOWN_MS = 10_000;

export async function waitUntil(condition: () => boolean, limitMs: number): Promise<boolean> {
  const startedAt = performance.now();
  while (!condition()) {
    const waited = performance.now() - startedAt;
    if (waited > limitMs) return false;
    await sleep(waited < 1000 ? 2 : 25);
  }
  return true;
}

/** A fast shutdown, which is clean. Only a server that ignores it for a minute is stopped by force. */
export async function stopServer(server: ProcessInfo): Promise<void> {
  const isGone = (): boolean => !isStillRunning(server);
  const signalAll = (signal: NodeJS.Signals): void => {
    const family = listProcesses().filter(({ pid, parent }) => pid === server.pid || parent === server.pid);
    for (const { pid } of family) sendSignal(pid, signal);
  };
  // Asked to stop in mid-start, a server can leave its control file saying that it runs.
  await waitUntil(() => isGone() || isPastStartup(server.pid), STARTUP_GRACE_MS);
  if (isGone()) return;
  sendSignal(server.pid, 'SIGINT');
  if (await waitUntil(isGone, NUDGE_AFTER_MS)) return;
  signalAll('SIGCONT');
  if (await waitUntil(isGone, FAST_SHUTDOWN_MS)) return;
  sendSignal(server.pid, 'SIGQUIT');
  if (!(await waitUntil(isGone, IMMEDIATE_SHUTDOWN_MS))) signalAll('SIGKILL');
}

function isPastStartup(pid: number): boolean {
  const pidFile = readPidFile(workingFolderOf(pid) ?? '/');
  return pidFile?.pid === pid && pidFile.status !== '' && pidFile.status !== 'starting';
}

/** Ends whatever a run started, directly or through the upgrade tool, and nothing else. */
export async function stopEverythingMarked(marker: string, part?: string): Promise<void> {
  const findMarked = (): ProcessInfo[] => listMarked(marker, part);
  // A program may start a server just before it is killed, so look again until nothing is left.
  for (let round = 0, marked = findMarked(); marked.length > 0 && round < 20; round++, marked = findMarked()) {
    const serverPids = new Set(marked.map(({ pid }) => pid).filter(isServerProcess));
    const leaders = marked.filter(({ parent }) => !serverPids.has(parent));
    const programs = leaders.filter(({ pid }) => !serverPids.has(pid));
    for (const { pid } of programs) sendSignal(pid, 'SIGKILL');
    await Promise.all(leaders.filter(({ pid }) => serverPids.has(pid)).map(stopServer));
    await waitUntil(() => !programs.some(isStillRunning), NUDGE_AFTER_MS);
  }
}

/** For throwaway clusters only: it waits for nothing, and no server gets to write its pages. */
export function killEverythingMarked(marker: string, part: string, strangers: ReadonlySet<number>): void {
  const signalled = new Set<number>();
  // Until it is killed a process may start another, so look again until none is new.
  for (let before = -1; signalled.size > before; ) {
    before = signalled.size;
    const candidates = listProcesses(listPids().filter((pid) => !strangers.has(pid) && !signalled.has(pid)));
    const doomed = withDescendants(
      [...listMarked(marker, part, candidates), ...candidates.filter((it) => signalled.has(it.parent))],
      candidates,
    );
    // An immediate shutdown frees the shared memory, which SIGKILL leaves behind. A server that is starting would not heed it.
    const serving = new Set(doomed.map(({ pid }) => pid).filter(isPastStartup));
    for (const pid of serving) sendSignal(pid, 'SIGQUIT');
    for (const { pid } of doomed) {
      if (!serving.has(pid)) sendSignal(pid, 'SIGKILL');
      signalled.add(pid);
    }
  }
}
