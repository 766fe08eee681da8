import { lstatSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { attempt, UsageError } from '../errors.js';
import { isWritable } from '../files.js';
import { anotherRunMessage, lockCluster } from '../system/lock.js';
import { isServing, readPidFile } from '../system/pid-file.js';
import { isStillRunning, markerOf } from '../system/processes.js';
import type { Runtime } from '../system/runtime.js';
import { stopEverythingMarked } from '../system/shutdown.js';
import { JOURNAL_FILE, type Journal, undo, WORKSPACE_PREFIX, workspaceRoots } from '../system/workspace.js';
import { removeToolOutput, toolOutputOfRun } from '../tool/output-files.js';

const SECOND_LOOK_MS = 200;
const MARKER = /^(\d+):(\d*):(.*)$/;

/** Stops the servers and removes the files that a killed run left on these clusters. */
export async function tidyAfterKilledRuns(runtime: Runtime, dataDirs: string[]): Promise<void> {
  const markers = new Set([...dataDirs.flatMap(markerOfServer), ...markersOfWorkspaces(dataDirs)]);
  markers.delete(runtime.workspace.marker);
  for (const marker of markers) {
    const [, pid, startTime = ''] = MARKER.exec(marker) ?? [];
    if (isStillRunning({ pid: Number(pid), startTime })) throw new UsageError(anotherRunMessage(dataDirs.join(' or ')));
    runtime.progress({ type: 'step', message: 'tidying up after a run that was killed' });
    await tidyAfter(marker, dataDirs);
  }
}

/** The same for one run that is known to be dead, on the clusters that it had claimed. */
export async function tidyAfterKilledRun(marker: string): Promise<void> {
  const dataDirs = readJournal(workspaceOf(marker))?.dataDirs ?? [];
  const releases = await Promise.all(dataDirs.map(lockCluster));
  await tidyAfter(marker, dataDirs);
  for (const release of releases) release();
}

async function tidyAfter(marker: string, dataDirs: string[]): Promise<void> {
  const path = workspaceOf(marker);
  const journal = readJournal(path);
  const isRestarted = dataDirs.some((dataDir) => serverOf(dataDir) && markerOfServer(dataDir).length === 0);
  await stopEverythingMarked(marker);
  // For a moment in each exec, a process shows no environment and so no mark.
  await sleep(SECOND_LOOK_MS);
  await stopEverythingMarked(marker);
  for (const dataDir of dataDirs) removeToolOutput(dataDir, toolOutputOfRun(dataDir, path, journal?.toolRun));
  // If the owner has started the cluster since, the files that we saved are out of date.
  if (journal) undo(path, isRestarted ? { ...journal, originals: {} } : journal);
}

function workspaceOf(marker: string): string {
  return MARKER.exec(marker)?.[3] ?? '';
}

function serverOf(dataDir: string): number | undefined {
  const pidFile = readPidFile(dataDir);
  return pidFile && isServing(pidFile, dataDir) ? pidFile.pid : undefined;
}

function markerOfServer(dataDir: string): string[] {
  const pid = serverOf(dataDir);
  const marker = pid === undefined ? undefined : markerOf(pid);
  return marker ? [marker] : [];
}

function markersOfWorkspaces(dataDirs: string[]): string[] {
  return workspaceRoots()
    .filter(isWritable)
    .flatMap((root) => listOrNothing(root).map((name) => join(root, name)))
    .flatMap((path) => {
      const journal = readJournal(path);
      const isOnOurClusters = journal?.dataDirs.some((dataDir) => dataDirs.includes(dataDir));
      return journal && isOnOurClusters ? [`${journal.pid}:${journal.startTime}:${path}`] : [];
    });
}

function listOrNothing(root: string): string[] {
  return (attempt(() => readdirSync(root)) ?? []).filter((name) => name.startsWith(WORKSPACE_PREFIX));
}

/** Anyone can write in /tmp, so only a folder that is ours and private is believed. */
function readJournal(path: string): Journal | undefined {
  try {
    const stat = lstatSync(path);
    if (!stat.isDirectory() || stat.uid !== process.geteuid?.() || (stat.mode & 0o077) !== 0) return undefined;
    return JSON.parse(readFileSync(join(path, JOURNAL_FILE), 'utf8')) as Journal;
  } catch {
    return undefined;
  }
}
