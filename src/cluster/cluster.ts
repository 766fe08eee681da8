import { accessSync, constants, existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { allFinished } from '../collections.js';
import { codeOf, UsageError } from '../errors.js';
import { FILE_NAMES, findFile } from '../system/names.js';
import { currentUserName } from '../system/owner.js';
import { isServing, type PidFile, readPidFile } from '../system/pid-file.js';
import { processInfo, sendSignal } from '../system/processes.js';
import { lastWords } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';
import type { Keeper } from '../system/seal/keeper.js';
import { type ControlData, readControlData } from './control-data.js';
import { askSetting, type Installation } from './installation.js';
import { type CarriedSetting, findCarriedSettings } from './last-start.js';
import { findListeners } from './listeners.js';
import { FIRST_USER_OID } from './oids.js';
import type { SideOptions } from './side.js';

/** Enough to start a server. */
export interface ClusterFiles extends Pick<SideOptions, 'configDir' | 'port' | 'optionWords'> {
  name: 'old' | 'new' | 'scratch';
  /** Part of the twin: throwaway, and not worth recovering. */
  isTwin?: boolean;
  installation: Installation;
  dataDir: string;
  /** What every start of ours must add, so that nothing is lost. The twin gets none of it. */
  carried?: CarriedSetting[];
  /** The settings of its further listeners, once they have been looked for. */
  listeners?: string[];
  /** Of a twin: see the imposed settings. */
  propagators?: string[];
  /** Of a throwaway cluster: it starts that cluster's servers, whoever asks for one. */
  keeper?: Keeper;
}

export interface LocatedCluster extends ClusterFiles {
  dataMajor: number;
}

export type Condition = 'stopped' | 'running' | 'crashed' | 'standby' | 'pid-file-in-the-way';

export interface Cluster extends ClusterFiles {
  control: ControlData;
  condition: Condition;
  pidFile?: PidFile;
  isRunning: boolean;
}

const RECOVERY_FILES = ['standby.signal', 'recovery.signal', 'recovery.conf'];

export async function locateCluster(
  runtime: Runtime,
  side: SideOptions,
  installation: Installation,
): Promise<LocatedCluster> {
  const dataDir = await findDataFolder(runtime, side, installation);
  requireAccess(dataDir);
  const versionFile = findFile(dataDir, 'version');
  if (!versionFile) throw notACluster(side, dataDir);
  if (statSync(dataDir).uid !== process.geteuid?.()) {
    throw new UsageError(
      `${dataDir} does not belong to ${currentUserName() ?? 'this user'}, so its server would not start. Both clusters need one owner; run as that user or as root.`,
    );
  }
  return { ...side, installation, dataDir, dataMajor: Number.parseInt(readFileSync(versionFile, 'utf8'), 10) };
}

/** The server reads its own settings, includes and -o, so it is asked where the data is. */
async function findDataFolder(runtime: Runtime, side: SideOptions, installation: Installation): Promise<string> {
  requireAccess(side.configDir);
  const folder = realpathSync(side.configDir);
  const holdsData = findFile(folder, 'version') !== undefined;
  if (!holdsData && !findFile(folder, 'settings')) throw notACluster(side, folder);
  const answer = await askSetting(runtime, { ...side, installation, configDir: folder }, 'data_directory');
  const named = answer.stdout.replace(/\n$/, '');
  if (!answer.ok || !existsSync(named)) {
    if (holdsData) return folder; // starting it will show what is wrong with its settings
    throw new UsageError(`The settings in ${folder} lead to no data folder: ${lastWords(answer)}. Correct them.`);
  }
  if (holdsData && realpathSync(named) !== folder) {
    throw new UsageError(
      `${folder} holds a cluster, but its data_directory setting names ${named}. The upgrade would mix up the two: correct the setting.`,
    );
  }
  return realpathSync(named);
}

function notACluster(side: SideOptions, folder: string): UsageError {
  const next = side.name === 'new' ? 'Create the new cluster there, or add --init-new' : 'Check -d';
  return new UsageError(`${folder} is not a cluster: it has no ${FILE_NAMES.version.join(' or ')} file. ${next}.`);
}

function requireAccess(folder: string): void {
  try {
    accessSync(folder, constants.R_OK | constants.X_OK);
  } catch (error) {
    throw new UsageError(
      `${folder} cannot be read by ${currentUserName() ?? 'this user'} (${codeOf(error)}). Run as the clusters' owner or as root, and check the folder's permissions.`,
    );
  }
}

/** Reads a cluster's state without starting it. */
export async function inspectCluster(runtime: Runtime, files: ClusterFiles): Promise<Cluster> {
  const [control, listeners] = await allFinished([
    readControlData(runtime, files.installation, files.dataDir),
    findListeners(runtime, files),
  ]);
  const pidFile = readPidFile(files.dataDir);
  const isRunning = pidFile !== undefined && isServing(pidFile, files.dataDir);
  const has = (name: string): boolean => existsSync(join(files.dataDir, name));
  const conditionOf = (): Condition => {
    if (/down in recovery|archive recovery/.test(control.state) || RECOVERY_FILES.some(has)) return 'standby';
    if (isRunning) return 'running';
    if (control.state !== 'shut down' || has('backup_label')) return 'crashed';
    // The server replaces a stale pid file, unless it is garbled or names a process that it can signal.
    const blocksStart = pidFile && (!(pidFile.pid > 0) || (processInfo(pidFile.pid) && sendSignal(pidFile.pid, 0)));
    return blocksStart ? 'pid-file-in-the-way' : 'stopped';
  };
  // A cluster in which nothing was ever created has nothing to lose, and its own settings must show their faults.
  const isUnused = files.name !== 'old' && control.nextOid <= FIRST_USER_OID;
  const carried = files.isTwin || isUnused ? [] : await findCarriedSettings(runtime, files, control);
  return { ...files, control, carried, listeners, pidFile, isRunning, condition: conditionOf() };
}

/** Whether the server that was found running still is, and is not shutting down. */
export function stillRuns({ dataDir, pidFile: found }: Cluster): boolean {
  const pidFile = readPidFile(dataDir);
  return (
    pidFile !== undefined && pidFile.pid === found?.pid && pidFile.status !== 'stopping' && isServing(pidFile, dataDir)
  );
}

/** It can be started without running recovery, or is a running primary. */
export function isUsable({ condition }: Cluster): boolean {
  return condition === 'stopped' || condition === 'running';
}
