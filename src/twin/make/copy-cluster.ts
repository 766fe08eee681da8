import { closeSync, constants, copyFileSync, mkdirSync, openSync, symlinkSync, writeFileSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import type { Cluster } from '../../cluster/cluster.js';
import { type ControlData, readControlData } from '../../cluster/control-data.js';
import { sum } from '../../collections.js';
import { codeOf } from '../../errors.js';
import { findFile } from '../../system/names.js';
import type { KeptRuntime, Runtime } from '../../system/runtime.js';
import { writeConfiguration } from './configuration.js';
import type { ClusterInventory } from './inventory.js';
import { type Locations, type Manifest, type ManifestFile, manifestOf } from './manifest.js';
import { recordsToReplay } from './replay.js';
import { parsePosition } from './timelines.js';
import { redoOf, Wal } from './wal.js';

export interface Original {
  real: Cluster;
  inventory: ClusterInventory;
  control: ControlData;
  manifest: Manifest;
  wal: Wal;
  walStart: bigint;
}

const MOST_SLOT_WAL_BYTES = 128n * 2n ** 20n;

const FILES_BETWEEN_YIELDS = 100;
/** Handing such a file to another thread costs more than copying it. */
const SMALL_FILE_BYTES = 2 ** 20;

export async function survey(
  runtime: Runtime,
  real: Cluster,
  given: ClusterInventory,
  locations: Locations,
): Promise<Original> {
  // Our own start has moved a stopped cluster's checkpoint.
  const control = await readControlData(
    runtime,
    real.installation,
    given.controlFile ? holderOf(runtime, real, given.controlFile) : real.dataDir,
  );
  const redo = redoOf(control);
  const restart = given.slotsRestartAt ? parsePosition(given.slotsRestartAt) : redo;
  // Whether a slot has caught up is also asked of the real cluster, so one that needs much WAL is left out.
  const inventory = redo - restart > MOST_SLOT_WAL_BYTES ? { ...given, slotsRestartAt: undefined } : given;
  const manifest = await manifestOf(real, inventory, locations, runtime.signal);
  return {
    real,
    inventory,
    control,
    manifest,
    wal: new Wal(real.dataDir, control, real.installation.version.major),
    walStart: inventory.slotsRestartAt && restart < redo ? restart : redo,
  };
}

function controlFileOf({ dataDir }: Cluster): string {
  return join('global', basename(findFile(join(dataDir, 'global'), 'control') ?? 'pg_control'));
}

/** A folder with nothing but this control file, for the program that reads it. */
function holderOf({ workspace }: Runtime, cluster: Cluster, controlFile: Buffer): string {
  workspace.folder('control/global');
  writeFileSync(join(workspace.folder('control'), controlFileOf(cluster)), controlFile);
  return workspace.folder('control');
}

export function copiedBytes({ manifest }: Original): number {
  return sum(manifest.files.map(({ bytes, isEmptied }) => (isEmptied ? 0 : bytes)));
}

export function bytesOf(side: Original): number {
  const { wal, walStart } = side;
  return copiedBytes(side) + Number(wal.endAfter(walStart) - walStart);
}

export async function copyCluster(
  runtime: KeptRuntime,
  { real, inventory, control, manifest, wal, walStart }: Original,
  folder: string,
  propagators: string[],
): Promise<Cluster> {
  const dataDir = join(folder, real.name);
  for (const path of manifest.folders) mkdirSync(join(folder, path), { recursive: true, mode: 0o700 });
  for (const { path, target } of manifest.links) symlinkSync(join(folder, target), join(folder, path));
  for (const [number, file] of manifest.files.entries()) {
    if (number % FILES_BETWEEN_YIELDS === 0) await yieldToEvents(undefined, { signal: runtime.signal });
    await placeFile(file, join(folder, file.target), real.isRunning);
  }
  if (inventory.controlFile) writeFileSync(join(dataDir, controlFileOf(real)), inventory.controlFile);
  // Only now: the WAL must reach past every page that was copied.
  const isReplayed = real.isRunning ? recordsToReplay(manifest) : undefined;
  await wal.copy(walStart, wal.endAfter(walStart), dataDir, runtime.signal, isReplayed);
  const { keeper } = runtime;
  const isUnsealed = !(await keeper.sealing).isSealed;
  const optionWords = writeConfiguration(real, inventory, dataDir, { isUnsealed, propagators });
  const { name, installation, port, listeners } = real;
  return {
    name,
    installation,
    port,
    isTwin: true,
    keeper,
    listeners,
    propagators,
    dataDir,
    configDir: dataDir,
    optionWords,
    control,
    condition: 'stopped',
    isRunning: false,
  };
}

async function placeFile(
  { source, bytes, isEmptied, isUnreadable }: ManifestFile,
  path: string,
  isLive: boolean,
): Promise<void> {
  if (isEmptied || (bytes === 0 && !isLive)) return closeSync(openSync(path, 'wx', isUnreadable ? 0 : 0o600));
  try {
    // Without this flag the target is truncated first, and ext4 then writes it to disk at once.
    if (bytes > SMALL_FILE_BYTES) await copyFile(source, path, constants.COPYFILE_EXCL);
    else copyFileSync(source, path, constants.COPYFILE_EXCL);
  } catch (error) {
    if (!isLive || codeOf(error) !== 'ENOENT') throw error;
  }
}
