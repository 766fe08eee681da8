import { realpathSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { realLockTable } from '../../catalog/real-settings.js';
import type { Cluster } from '../../cluster/cluster.js';
import { allFinished, sum, unique } from '../../collections.js';
import { codeOf } from '../../errors.js';
import type { Upgrade } from '../../model/context.js';
import { deviceOf, fileSystemOf } from '../../system/file-system.js';
import { findFile } from '../../system/names.js';
import { type KeptRuntime, withKeeper } from '../../system/runtime.js';
import type { Sealing } from '../../system/seal/keeper.js';
import { temporaryRoot } from '../../system/workspace.js';
import { formatBytes, formatSeconds, shellLine } from '../../text.js';
import { NoTwinError, OvertakenError } from '../no-twin.js';
import { type Limits, outOfRoom, watched } from '../watch.js';
import { requireContained } from './containment.js';
import { bytesOf, copiedBytes, copyCluster, survey } from './copy-cluster.js';
import { unstoppable } from './distribution.js';
import { forecastSeconds, restoreBytes } from './forecast.js';
import { type Inventory, retakeInventory } from './inventory.js';
import type { Locations } from './manifest.js';
import { allowConnectionsFrom, SERVICE_VARIABLES } from './no-connections.js';
import { recover } from './recover.js';

/** The twin before its upgrade: two stopped clusters, which anything may treat as it would the real ones. */
export interface TwinFiles extends Upgrade {
  runtime: KeptRuntime;
  sealing: Sealing;
  new: Cluster;
  real: Upgrade;
  inventory: Inventory;
  limits: Limits;
  /** The -j that its upgrade gets. */
  jobs: number;
  /** The real location of each of its tablespaces. */
  realLocations: Map<string, string>;
  /** A login trigger may read a table that is empty here. */
  lacksLoginTables: boolean;
}

const MOST_DEFAULT_SECONDS = 120;
const ROOM = { reserveBytes: 2 ** 20, marginBytes: 0 };
/** A full disk would stop production. */
const ROOM_BESIDE_LIVE = { reserveBytes: 2 ** 30, marginBytes: 2 ** 28 };
const SMALL_DATABASE = 500;
const MOST_COPIES = 3;

/** Copies both clusters into a new scratch folder. The real ones are only read, and no server of ours may be on them. */
export async function makeTwin(real: Upgrade, inventory: Inventory): Promise<TwinFiles> {
  for (let copies = 1, latest = inventory; ; copies++) {
    try {
      return await copyClusters(real, latest);
    } catch (error) {
      if (!(error instanceof OvertakenError && real.old.isRunning)) throw error;
      if (copies === MOST_COPIES)
        throw new NoTwinError(
          `${error.message}. It was copied ${copies} times; run again later, or check a stopped copy`,
        );
      real.runtime.progress({ type: 'step', message: `copying again, since ${error.message}` });
      latest = await retakeInventory(real, latest);
    }
  }
}

async function copyClusters(real: Upgrade, inventory: Inventory): Promise<TwinFiles> {
  const { runOptions, runtime, old, new: target } = real;
  if (!target) throw new NoTwinError('there is no new cluster to copy');
  const jobs = runOptions.jobs ?? ownJobs(real, inventory);
  const seconds = forecastSeconds(inventory, Math.min(jobs, availableParallelism()));
  if (seconds > MOST_DEFAULT_SECONDS && !runOptions.insistsOnTwin)
    throw new NoTwinError(
      `a rehearsal of this schema would take about ${formatSeconds(seconds)}; add --rehearse to run it`,
    );
  const parent = realpathSync(runOptions.scratchDir ?? temporaryRoot());
  if (/[$`"\\\n]/.test(parent))
    throw new NoTwinError(
      `the upgrade tool would pass ${parent} through a shell; choose another place with --scratch-dir`,
    );

  runtime.progress({ type: 'step', message: 'making the twin' });
  const locations: Locations = new Map();
  const [oldSide, newSide] = await allFinished([
    survey(runtime, old, inventory.old, locations),
    survey(runtime, target, inventory.new, locations),
  ]);
  if (locations.size > 0 && parent.includes("'"))
    throw new NoTwinError(
      `no tablespace can be in ${parent}, whose name holds a quote; choose another place with --scratch-dir`,
    );
  const isBesideLive =
    old.isRunning &&
    [old.dataDir, findFile(old.dataDir, 'wal') ?? old.dataDir, ...locations.keys()].some(
      (path) => deviceOf(path) === deviceOf(parent),
    );
  const room = isBesideLive ? ROOM_BESIDE_LIVE : ROOM;
  const reserveBytes = room.reserveBytes + room.marginBytes;
  await requireRoom(
    parent,
    reserveBytes + bytesOf(oldSide) + bytesOf(newSide) + restoreBytes(inventory, copiedBytes(oldSide), target.control),
  );

  const folder = runtime.workspace.outsideFolder(parent, 'lt_upgrade_check-scratch-');
  const limits = { folder, reserveBytes, mostSeconds: Math.max(600, 20 * seconds) };
  const kept = withKeeper(runtime, {
    folder,
    noSeal: runOptions.noSeal,
    room: { ...room, error: outOfRoom(parent) },
    variables: SERVICE_VARIABLES,
  });
  try {
    allowConnectionsFrom(kept.keeper.sockets);
    const databases = [...inventory.old.databases, ...inventory.new.databases];
    const propagators = unique(databases.flatMap(({ distribution }) => distribution?.setting ?? []));
    const [oldTwin, newTwin] = await watched(kept, limits, async (guarded) => {
      const clusters = await allFinished([
        copyCluster(guarded, oldSide, folder, propagators),
        copyCluster(guarded, newSide, folder, propagators),
      ]);
      const { isSealed, remark } = await kept.keeper.sealing;
      const unchecked = databases.find(({ distribution }) => distribution && !distribution.setting);
      if (unchecked && !isSealed) throw unstoppable(unchecked.info.name, remark);
      requireContained(folder, clusters);
      if (old.isRunning) {
        clusters[0] = await recover(guarded, clusters[0], oldSide, folder, runOptions.username);
        requireContained(folder, clusters);
      }
      return clusters;
    });
    const sideOf = (name: 'old' | 'new', { configDir, optionWords, port }: Cluster): Upgrade['runOptions']['old'] => ({
      ...runOptions[name],
      configDir,
      optionWords,
      port,
      options: forTwoShells(optionWords),
    });
    return {
      ...real,
      runtime: kept,
      sealing: await kept.keeper.sealing,
      real,
      inventory,
      limits,
      jobs,
      old: oldTwin,
      new: newTwin,
      newDataDir: newTwin.dataDir,
      runOptions: {
        ...runOptions,
        live: false,
        host: undefined,
        initNew: false,
        transfer: undefined,
        old: sideOf('old', oldTwin),
        new: sideOf('new', newTwin),
      },
      realLocations: new Map([...locations].map(([location, name]) => [join(folder, name), location])),
      lacksLoginTables: oldSide.manifest.lacksLoginTables,
    };
  } catch (error) {
    await removeTwin(kept, folder);
    throw ['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? '') ? outOfRoom(parent) : error;
  }
}

export async function removeTwin({ keeper }: KeptRuntime, folder: string): Promise<void> {
  await keeper.close();
  await rm(folder, { recursive: true, force: true });
}

/** More jobs than the real upgrade has, unless that could change whether a lock table overflows. */
function ownJobs({ runOptions, newInstallation }: Upgrade, inventory: Inventory): number {
  const jobs = Math.min(availableParallelism(), 4);
  const { databases } = inventory.old;
  const overflows = (side: 'old' | 'new', locks: number[]): boolean =>
    sum(locks.sort((a, b) => b - a).slice(0, jobs)) >
    realLockTable(runOptions[side].optionWords, inventory[side].settings).promisedLocks;
  // Each dump locks all its tables.
  const dumpsOverflow = overflows(
    'old',
    databases.map(({ tables }) => tables),
  );
  // From 17 on a restore makes many objects in a transaction, and fewer with more jobs. A relation's type is locked too.
  const restoresDiffer =
    newInstallation.version.major >= 17 &&
    (databases.some(({ relations }) => relations > SMALL_DATABASE) ||
      overflows(
        'new',
        databases.map(({ relations }) => 2 * relations),
      ));
  return runOptions.live || dumpsOverflow || restoresDiffer ? 1 : jobs;
}

async function requireRoom(parent: string, neededBytes: number): Promise<void> {
  const { freeBytes } = await fileSystemOf(parent);
  if (freeBytes < neededBytes)
    throw new NoTwinError(
      `the twin needs about ${formatBytes(neededBytes)} of space and ${parent} has ${formatBytes(freeBytes)} free; choose another place with --scratch-dir`,
    );
}

/** The upgrade tool puts -o in double quotes for one shell, and the ctl program hands it to another. */
function forTwoShells(words: string[]): string {
  return shellLine(words).replace(/["$`\\]/g, '\\$&');
}
