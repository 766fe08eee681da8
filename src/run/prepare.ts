import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type Cluster, inspectCluster, isUsable, type LocatedCluster, locateCluster } from '../cluster/cluster.js';
import { isFilledByUpgrade } from '../cluster/filled-by-upgrade.js';
import { type Installation, inspectInstallation, missingPrograms } from '../cluster/installation.js';
import { compareVersions } from '../cluster/version.js';
import { problemsOf, UsageError } from '../errors.js';
import type { Upgrade } from '../model/context.js';
import type { RunOptions } from '../model/run-options.js';
import { toolFlags } from '../model/tool-flags.js';
import { lockCluster } from '../system/lock.js';
import { FILE_NAMES, findFile, findProgram, type ProgramRole } from '../system/names.js';
import type { Runtime } from '../system/runtime.js';
import { toolFlagsOf } from '../tool/flags.js';
import { tidyAfterKilledRuns } from './leftovers.js';

const OLDEST_MAJOR = 12;

/** Finds the installations and clusters, claims them and reads their state. It starts no server. */
export async function prepare(
  runOptions: RunOptions,
  runtime: Runtime,
  onLock: (release: () => void) => void,
): Promise<Upgrade> {
  refuse([...unsafePaths(runOptions), ...absentPrograms(runOptions), ...occupiedTarget(runOptions)]);
  const [oldInstallation, newInstallation] = await both(
    inspectInstallation(runtime, runOptions.old.bindir),
    inspectInstallation(runtime, runOptions.new.bindir),
  );
  const [oldFiles, newFiles] = await both(
    locateCluster(runtime, runOptions.old, oldInstallation),
    runOptions.initNew ? Promise.resolve(undefined) : locateCluster(runtime, runOptions.new, newInstallation),
  );
  refuse(wrongPairing(oldFiles, newFiles, newInstallation));
  refuse(await unknownToolFlags(runtime, runOptions, newInstallation));
  const dataDirs = [oldFiles.dataDir, ...(newFiles ? [newFiles.dataDir] : [])];
  for (const dataDir of dataDirs) onLock(await lockCluster(dataDir));
  await tidyAfterKilledRuns(runtime, dataDirs);
  const [old, target] = await both(
    inspectCluster(runtime, oldFiles),
    Promise.resolve(newFiles && inspectCluster(runtime, newFiles)),
  );
  refuse(alreadyUpgraded(old, target));
  refuse([...wrongCatalogs(old, target), ...wrongRunningState(runOptions, old, target)]);
  runtime.workspace.record({ dataDirs, originals: Object.fromEntries([old, target].flatMap(lastOptionsOf)) });
  return {
    runOptions,
    runtime,
    old,
    new: target,
    newInstallation,
    newDataDir: target?.dataDir ?? runOptions.new.configDir,
  };
}

function refuse(problems: string[]): void {
  if (problems.length > 0) throw new UsageError(...problems);
}

/** Reports what is wrong with both sides at once. */
async function both<Old, New>(oldSide: Promise<Old>, newSide: Promise<New>): Promise<[Old, New]> {
  const results = await Promise.allSettled([oldSide, newSide]);
  refuse([...new Set(results.flatMap((result) => (result.status === 'rejected' ? problemsOf(result.reason) : [])))]);
  return Promise.all([oldSide, newSide]);
}

function unsafePaths({ old, new: target }: RunOptions): string[] {
  return [old.bindir, old.configDir, target.bindir, target.configDir]
    .filter((path) => /[$`"\\\n]/.test(path))
    .map(
      (path) =>
        `The upgrade tool passes ${path} through a shell, which would act on its $, \`, " or \\. Rename the folder.`,
    );
}

function absentPrograms({ old, new: target, selected, initNew }: RunOptions): string[] {
  const always: ProgramRole[] = ['server', 'controldata'];
  const ifSelected = (id: string, ...roles: ProgramRole[]): ProgramRole[] => (selected.includes(id) ? roles : []);
  const oldRoles = [...always, ...ifSelected('upgrade-tool', 'ctl'), ...ifSelected('rehearsal', 'ctl')];
  const newRoles = [
    ...always,
    ...ifSelected('upgrade-tool', 'upgrade', 'ctl', 'dump', 'dumpall', 'restore'),
    ...ifSelected('rehearsal', 'upgrade', 'ctl', 'dump', 'dumpall', 'restore'),
    ...(initNew ? (['initdb'] as const) : []),
  ];
  const describe = (option: string, bindir: string, roles: ProgramRole[]): string[] => {
    const missing = missingPrograms(bindir, [...new Set(roles)]);
    return missing.length > 0
      ? [`${option}: ${bindir} lacks ${missing.join(', ')}. Name the bin folder of a full installation.`]
      : [];
  };
  return [
    ...describe('-b/--old-bindir', old.bindir, oldRoles),
    ...describe('-B/--new-bindir', target.bindir, newRoles),
  ];
}

async function unknownToolFlags(
  runtime: Runtime,
  runOptions: RunOptions,
  installation: Installation,
): Promise<string[]> {
  const given = toolFlags(runOptions).map((flag) => flag.replace(/=.*/, ''));
  const tool = findProgram(installation.bindir, 'upgrade');
  if (!tool || given.length === 0) return [];
  const known = await toolFlagsOf(runtime, installation);
  return given
    .filter((flag) => !known.has(flag))
    .map((flag) => {
      const comfort = flag === '--copy' ? ': that tool copies unless it is told otherwise' : '';
      return `${basename(tool)} ${installation.version.text} has no ${flag}, and would refuse it. Leave it out, here and in the upgrade${comfort}.`;
    });
}

function occupiedTarget({ initNew, new: { configDir } }: RunOptions): string[] {
  if (!initNew || !existsSync(configDir) || readdirSync(configDir).length === 0) return [];
  const next = findFile(configDir, 'version')
    ? 'Drop --init-new to check against that cluster'
    : 'Give -D a folder that is empty or not there yet';
  return [`--init-new is for a new cluster that does not exist yet, and ${configDir} is not empty. ${next}.`];
}

function wrongPairing(
  old: LocatedCluster,
  target: LocatedCluster | undefined,
  newInstallation: Installation,
): string[] {
  const [from, to] = [old.installation.version, newInstallation.version];
  if (old.dataDir === target?.dataDir)
    return [`-d and -D are the same folder, ${old.dataDir}. Give -D the new cluster.`];
  if (!old.installation.doubt && !newInstallation.doubt && compareVersions(from, to) > 0) {
    return [
      `-b is version ${from.text} and -B is ${to.text}: that would be a downgrade, which cannot be done. If old and new are swapped, exchange them.`,
    ];
  }
  if (target && old.dataMajor > target.dataMajor) {
    return [
      `-d holds version ${old.dataMajor} data and -D version ${target.dataMajor}: old and new look swapped. Exchange -d and -D.`,
    ];
  }
  if (from.major < OLDEST_MAJOR)
    return [`Version ${from.text} is too old: this checker reads clusters from ${OLDEST_MAJOR} on.`];
  const hint =
    realpathSync(old.installation.bindir) === realpathSync(newInstallation.bindir)
      ? '-b and -B are the same folder; give each its own.'
      : 'Check -b and -B.';
  return [old, target]
    .flatMap((cluster) => (cluster && cluster.dataMajor !== cluster.installation.version.major ? [cluster] : []))
    .map(
      ({ name, installation, dataDir, dataMajor }) =>
        `The ${name} programs in ${installation.bindir} are version ${installation.version.text} and do not match the version ${dataMajor} data in ${dataDir}. ${hint}`,
    );
}

/** Releases of LightDB share a major version, so only their catalog versions tell their clusters apart. */
function wrongCatalogs(old: Cluster, target: Cluster | undefined): string[] {
  if (!target || old.control.catalogVersion <= target.control.catalogVersion) return [];
  if (old.installation.version.major !== target.installation.version.major) return [];
  return [
    `The cluster in -d has a later catalog version than the one in -D: old and new look swapped. Exchange -d and -D.`,
  ];
}

/** Every check would take the user's own data for things that are in the way. */
function alreadyUpgraded(old: Cluster, target: Cluster | undefined): string[] {
  if (!target || wrongCatalogs(old, target).length > 0 || !isFilledByUpgrade(old, target)) return [];
  return [
    `The upgrade has already been run: the new cluster in ${target.dataDir} holds the data of ${old.dataDir}, so nothing was started or checked. Keep it, as whatever was written since is nowhere else. To check another attempt, give -D another folder, with a fresh cluster or with --init-new.`,
  ];
}

function wrongRunningState({ live }: RunOptions, old: Cluster, target: Cluster | undefined): string[] {
  const running = ({ name, dataDir, pidFile }: Cluster): string =>
    `The ${name} cluster in ${dataDir} is running (pid ${pidFile?.pid}), and was left alone.`;
  return [
    ...(old.isRunning && !live ? [`${running(old)} Stop it, or add --live to check it as it runs.`] : []),
    ...(live && old.condition === 'stopped'
      ? [`--live needs a running server, and ${old.dataDir} is not running. Start it, or drop --live.`]
      : []),
    ...(target?.isRunning ? [`${running(target)} Stop it; even --live needs the new cluster stopped.`] : []),
  ];
}

/** Every start overwrites this file, and `pg_ctl restart` would then bring the server up with our private options. */
function lastOptionsOf(cluster: Cluster | undefined): [string, string | null][] {
  if (!cluster || cluster.isRunning || !isUsable(cluster)) return [];
  return FILE_NAMES.lastOptions
    .map((name) => join(cluster.dataDir, name))
    .map((path) => [path, existsSync(path) ? readFileSync(path, 'latin1') : null]);
}
