import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Cluster } from '../../cluster/cluster.js';
import { imposedOn } from '../../cluster/imposed-settings.js';
import { asServerOptions, recoverIfCrashed } from '../../cluster/server.js';
import type { Upgrade } from '../../model/context.js';
import { passedOn } from '../../model/tool-flags.js';
import { programOptions } from '../../pg/client-programs.js';
import { upgradeUser } from '../../pg/login.js';
import type { Launch } from '../../system/child.js';
import { PART_MARKER } from '../../system/processes.js';
import { type Finished, runProgram } from '../../system/programs.js';
import { socketFolder } from '../../system/runtime.js';
import { stopEverythingMarked } from '../../system/shutdown.js';
import { temporaryRoot } from '../../system/workspace.js';
import { toolCommand } from '../../tool/command.js';
import { filesUnder, removeToolOutput, toolOutputFolders } from '../../tool/output-files.js';

const PART = 'check';

export interface ToolRun extends Finished {
  /** Its logs and report files, by name. */
  files: Map<string, string>;
  /** Where they were kept. Only after a failure. */
  logFolder?: string;
}

/** Runs `--check` as the real upgrade will run, except that its servers start no jobs. */
export async function runUpgradeTool(
  upgrade: Upgrade,
  target: Cluster,
  moreSettings: Record<string, string> = {},
): Promise<ToolRun> {
  const { runtime, old } = upgrade;
  // Up to 14 it writes to its working folder, and later to the new cluster. Its sockets are in the working folder.
  const cwd = socketFolder(runtime, 'tool');
  const before = toolOutputFolders(target.dataDir);
  runtime.workspace.record({ toolRun: { startedAt: Date.now(), earlier: before } });
  const command = checkCommand(upgrade, target, moreSettings, cwd);
  const written = (): string[] => [
    cwd,
    ...toolOutputFolders(target.dataDir).filter((folder) => !before.includes(folder)),
  ];
  const stopItsServers = async (): Promise<void> => {
    await stopEverythingMarked(runtime.workspace.marker, PART);
    for (const cluster of old.isRunning ? [target] : [old, target]) await recoverIfCrashed(runtime, cluster);
  };
  try {
    const finished = await runProgram(runtime, command).catch(async (error: unknown) => {
      await stopItsServers();
      throw error;
    });
    if (finished.ok) return { ...finished, files: new Map() };
    await stopItsServers();
    const paths = written().flatMap(filesUnder);
    const logFolder = keepLogs(paths);
    return {
      ...finished,
      logFolder,
      files: new Map(paths.map((path) => [basename(path), readFileSync(path, 'utf8')])),
    };
  } finally {
    removeToolOutput(target.dataDir, written());
  }
}

function checkCommand(
  { runtime, runOptions, old }: Upgrade,
  target: Cluster,
  moreSettings: Record<string, string>,
  cwd: string,
): Launch {
  const serverOptions = ({ name, installation, isRunning, carried, listeners }: Cluster, own: string): string => {
    const folder = runtime.workspace.folder(`tool-${name}`);
    const ours = {
      ...imposedOn('tool', { ...installation.version, isLive: isRunning, folder, carried, listeners }),
      ...moreSettings,
    };
    return [own, ...asServerOptions(ours)].join(' ').trim();
  };
  const oldPort = old.isRunning ? (old.pidFile?.port ?? old.port) : old.port;
  // A live check needs two ports.
  const newPort = old.isRunning && target.port === oldPort ? (oldPort % 65535) + 1 : target.port;
  return toolCommand({
    old: { ...old, port: oldPort },
    new: { ...target, port: newPort },
    serverOptions: [serverOptions(old, runOptions.old.options), serverOptions(target, runOptions.new.options)],
    // A running server cannot be given settings, so the tool's sessions bring them. A login can wait for a lock too.
    sessionOptions: old.isRunning ? `${programOptions(old.installation.version)} -c lock_timeout=5s` : undefined,
    variables: { ...(old.isRunning && { PGCONNECT_TIMEOUT: '20' }), [PART_MARKER]: PART },
    withheld: /^(PG|LT)SOCKETDIR$/,
    user: upgradeUser(runOptions.username),
    jobs: runOptions.jobs,
    flags: ['--check', ...passedOn(runOptions)],
    cwd,
  });
}

/** Undefined if there is no room for them. */
function keepLogs(paths: string[]): string | undefined {
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(temporaryRoot(), 'lt_upgrade_check-logs-'));
    for (const path of paths) cpSync(path, join(folder, basename(path)));
    return folder;
  } catch {
    if (folder) rmSync(folder, { recursive: true, force: true });
    return undefined;
  }
}
