import { mkdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { sum } from '../../collections.js';
import { restoreFlags } from '../../model/tool-flags.js';
import { programOptions } from '../../pg/client-programs.js';
import { upgradeUser } from '../../pg/login.js';
import type { Launch } from '../../system/child.js';
import { isServerProcess, listMarked } from '../../system/processes.js';
import { type Finished, lastWords, runProgram } from '../../system/programs.js';
import { socketFolder } from '../../system/runtime.js';
import { waitUntil } from '../../system/shutdown.js';
import { toolCommand } from '../../tool/command.js';
import { toolFlagsOf } from '../../tool/flags.js';
import { filesUnder, toolOutputFolders } from '../../tool/output-files.js';
import { requireContained } from '../make/containment.js';
import type { TwinFiles } from '../make/make.js';
import { allowConnectionsFrom } from '../make/no-connections.js';
import { OUT_OF_ROOM, outOfRoom, watched } from '../watch.js';

/** The real upgrade tool's run on the twin. */
export interface TwinUpgrade extends Finished {
  seconds: number;
  /** The paths of its logs, dumps and report files, by name. */
  files: Map<string, string>;
}

/** With one of these the tool could reach a server that is not the twin's. */
const STEERING_VARIABLES = /^(PG|LT)(HOST|HOSTADDR|SOCKETDIR|DATA\w*)$/;
const BREAKDOWN = /terminated by signal (9|15)|terminated by signal \w+: (Killed|Terminated)|immediate shutdown/;
const JOBS_END_MS = 5000;

export async function upgradeTwin(twin: TwinFiles): Promise<TwinUpgrade> {
  const { runtime, limits } = twin;
  requireContained(limits.folder, [twin.old, twin.new]);
  const command = await commandFor(twin);
  const startedAt = performance.now();
  const progress = setInterval(() => {
    const seconds = Math.round((performance.now() - startedAt) / 1000);
    runtime.progress({ type: 'step', message: `upgrading the twin: ${seconds} s so far` });
  }, 10_000);
  runtime.progress({ type: 'step', message: 'upgrading the twin' });
  let finished: Finished | undefined;
  try {
    finished = await watched(runtime, limits, (guarded) => runProgram(guarded, command));
    // A job that has lost its server says so in its log, which tells it from one that finished.
    const hasNoJobs = (): boolean =>
      listMarked(runtime.workspace.marker, runtime.keeper.part).every(({ pid }) => isServerProcess(pid));
    if (!finished.ok) await waitUntil(hasNoJobs, JOBS_END_MS);
  } finally {
    clearInterval(progress);
    if (!finished?.ok) await runtime.keeper.stopEverything();
  }
  const paths = [command.cwd ?? '', ...toolOutputFolders(twin.new.dataDir)].flatMap(filesUnder);
  const files = new Map(paths.map((path) => [basename(path), path]));
  const upgrade = { ...finished, seconds: (performance.now() - startedAt) / 1000, files };
  if (!finished.ok) requireSoundRun(upgrade, limits.folder);
  return upgrade;
}

async function commandFor(twin: TwinFiles): Promise<Launch> {
  const { runtime, runOptions, old, new: target, limits, jobs } = twin;
  const flags = await toolFlagsOf(runtime, target.installation);
  // A socket's path must be short. Up to 14 the tool writes its dumps in the working folder.
  const sockets = socketFolder(runtime, 'tool');
  const cwd = flags.has('--socketdir') ? join(limits.folder, 'tool') : sockets;
  mkdirSync(cwd, { recursive: true, mode: 0o700 });
  allowConnectionsFrom(cwd);
  const circumstances = {
    ...old.installation.version,
    isUnsealed: !twin.sealing.isSealed,
    propagators: old.propagators,
  };
  // Always by copy: the files are empty, and so the old side can still be started afterwards.
  return toolCommand({
    old,
    new: target,
    serverOptions: [runOptions.old.options, runOptions.new.options],
    sessionOptions: programOptions(circumstances, 'twin-tool'),
    withheld: STEERING_VARIABLES,
    user: upgradeUser(runOptions.username),
    jobs,
    flags: [
      ...(cwd === sockets ? [] : [`--socketdir=${sockets}`]),
      ...['--no-sync', '--retain'].filter((flag) => flags.has(flag)),
      ...restoreFlags(runOptions),
    ],
    cwd,
  });
}

/** A fault of the twin's own surroundings says nothing about the upgrade. */
function requireSoundRun(upgrade: TwinUpgrade, folder: string): void {
  const logs = [...upgrade.files.keys()].filter((name) => name.endsWith('.log')).map((name) => logOf(upgrade, name));
  const said = [upgrade.stdout, upgrade.stderr, ...logs];
  if (said.some((text) => OUT_OF_ROOM.test(text))) throw outOfRoom(folder);
  if (upgrade.signal || said.some((text) => BREAKDOWN.test(text)))
    throw new Error(
      `the upgrade of the twin did not finish: ${upgrade.signal ? lastWords(upgrade) : 'one of its processes was killed'}`,
    );
}

export function fileEnding({ files }: TwinUpgrade, ending: string): string | undefined {
  return [...files].find(([name]) => name.endsWith(ending))?.[1];
}

/** Empty if the tool did not get that far. */
export function logOf(upgrade: TwinUpgrade, ending: string): string {
  const path = fileEnding(upgrade, ending);
  return path ? readFileSync(path, 'utf8') : '';
}

/** The room that its dumps and logs took. */
export function outputBytes({ files }: TwinUpgrade): number {
  return sum([...files.values()].map((path) => statSync(path).size));
}

/** It got past its own checks. */
export function hasBegun({ stdout }: TwinUpgrade): boolean {
  return stdout.includes('Performing Upgrade');
}
