// Decides what becomes of each file of a cluster in the twin. It only reads.

import { constants, lstatSync, readdirSync, realpathSync, type Stats, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import type { Cluster } from '../../cluster/cluster.js';
import { databasesIn, listFolder, versionFolder } from '../../cluster/folders.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { getOrAdd, groupBy, sum } from '../../collections.js';
import { attempt } from '../../errors.js';
import { mayAccess } from '../../files.js';
import { FILE_NAMES } from '../../system/names.js';
import type { ClusterInventory } from './inventory.js';
import { holdsSequence } from './sequence-file.js';

export interface ManifestFile {
  source: string;
  /** Like every target, relative to the twin's folder. */
  target: string;
  bytes: number;
  /** It is a user's, and its twin is an empty file. */
  isEmptied: boolean;
  isUnreadable?: boolean;
}

export interface Manifest {
  folders: string[];
  files: ManifestFile[];
  /** The real folders that hold a folder for each database. */
  databaseFolders: string[];
  /** Those of tablespaces. */
  links: { path: string; target: string }[];
  /** A login trigger may read a table that did not fit. */
  lacksLoginTables: boolean;
}

/** The twin's folder for each real tablespace location. Both sides share them, as the real clusters do. */
export type Locations = Map<string, string>;

/** So that a tree of very many small files counts as large. */
const LEAST_FILE_BYTES = 8192;
const MOST_COPIED_BYTES = 24 * 2 ** 20;
/** For each database. PostGIS's table of coordinate systems takes half of it. */
const MOST_EXTENSION_BYTES = 16 * 2 ** 20;
const MOST_UNKNOWN_BYTES = 2 ** 20;
const LARGE_OBJECT_FILES = [2613, 2683];
const RELATION_FILE = /^(\d+)(_fsm|_vm|_init)?(\.\d+)?$/;
const SERVERS_OWN = /^(global|(pg|lt)_(xact|multixact|subtrans|commit_ts|twophase|logical|replslot))$/;
const STARTS_EMPTY = /^(pg|lt)_(wal|stat|stat_tmp|dynshmem|notify|serial|snapshots)$/;
/** With tablespace_map, a start would make links to the real tablespaces again. */
const LEFT_OUT =
  /\.(pid|opts|conf|signal|log)$|^(backup_label|tablespace_map|current_logfiles|(pg_|lt_)?log$|(pg|lt)_upgrade_output)/;

export async function manifestOf(
  cluster: Cluster,
  inventory: ClusterInventory,
  locations: Locations,
  signal: AbortSignal,
): Promise<Manifest> {
  const { dataDir, name: side } = cluster;
  const manifest: Manifest = { folders: [side], files: [], databaseFolders: [], links: [], lacksLoginTables: false };
  const databaseParents: [source: string, target: string][] = [];
  for (const name of readdirSync(dataDir).filter((entry) => !LEFT_OUT.test(entry))) {
    const [source, target] = [join(dataDir, name), join(side, name)];
    if (name === 'base') databaseParents.push([source, target]);
    else if (STARTS_EMPTY.test(name) || (name.endsWith('_replslot') && !inventory.slotsRestartAt))
      manifest.folders.push(target);
    else if (FILE_NAMES.tablespaces.some((links) => links === name))
      databaseParents.push(...addTablespaces(manifest, cluster, source, target, locations));
    else addTree(manifest, source, target, SERVERS_OWN.test(name) ? Number.POSITIVE_INFINITY : MOST_UNKNOWN_BYTES);
  }
  const filesOfDatabase = new Map<number, ManifestFile[]>();
  for (const [source, target] of databaseParents) {
    manifest.folders.push(target);
    manifest.databaseFolders.push(source);
    for (const oid of databasesIn(source)) {
      manifest.folders.push(join(target, oid));
      const files = getOrAdd(filesOfDatabase, Number(oid), () => []);
      for (const file of databaseFiles(join(source, oid), join(target, oid), cluster)) files.push(file);
      await yieldToEvents(undefined, { signal });
    }
  }
  manifest.lacksLoginTables = !keepNeededFiles(filesOfDatabase, inventory);
  return { ...manifest, files: [...manifest.files, ...[...filesOfDatabase.values()].flat()] };
}

/** Links are followed, so that the twin has none. A tree over the limit is somebody's logs or backups, and is left out. */
function addTree(manifest: Manifest, root: string, rootTarget: string, mostBytes: number): void {
  const found: [source: string, target: string, stat: Stats][] = [];
  const pending = [[root, rootTarget] as const];
  let bytes = 0;
  for (const [source, target] of pending) {
    const stat = attempt(() => statSync(source));
    if (
      !stat ||
      basename(source).includes('_internal.init') ||
      (!isReadable(source) && mostBytes < Number.POSITIVE_INFINITY)
    )
      continue;
    bytes += Math.max(stat.size, LEAST_FILE_BYTES);
    if (bytes > mostBytes) return;
    found.push([source, target, stat]);
    if (stat.isDirectory())
      for (const name of listFolder(source)) pending.push([join(source, name), join(target, name)]);
  }
  for (const [source, target, stat] of found) {
    if (stat.isDirectory()) manifest.folders.push(target);
    else if (stat.isFile()) manifest.files.push({ source, target, bytes: stat.size, isEmptied: false });
  }
}

function isReadable(path: string): boolean {
  return mayAccess(path, constants.R_OK);
}

/** Returns the folders that hold its databases. */
function addTablespaces(
  manifest: Manifest,
  cluster: Cluster,
  links: string,
  linksTarget: string,
  locations: Locations,
): [string, string][] {
  manifest.folders.push(linksTarget);
  return listFolder(links).flatMap((oid): [string, string][] => {
    const [location, path] = [realpathSync(join(links, oid)), join(linksTarget, oid)];
    const isInPlace = !lstatSync(join(links, oid)).isSymbolicLink();
    const target = isInPlace ? path : getOrAdd(locations, location, () => `tablespace-${locations.size + 1}`);
    if (!isInPlace) manifest.links.push({ path, target });
    // The folders of other versions can be in the upgrade's way.
    manifest.folders.push(
      target,
      ...listFolder(location).flatMap((name) => (/^[A-Z]+_[\d.]+_\d+$/.test(name) ? [join(target, name)] : [])),
    );
    const own = versionFolder(location, cluster);
    return own ? [[own, join(target, basename(own))]] : [];
  });
}

function databaseFiles(folder: string, targetFolder: string, { control, isRunning }: Cluster): ManifestFile[] {
  const { pageBytes } = control;
  return listFolder(folder).flatMap((name): ManifestFile[] => {
    const [, number, fork] = RELATION_FILE.exec(name) ?? [];
    const source = `${folder}/${name}`;
    const stat =
      number || /_VERSION$|_filenode\.map$/.test(name) ? statSync(source, { throwIfNoEntry: false }) : undefined;
    if (!stat?.isFile()) return [];
    const isUsers =
      Number(number) >= FIRST_USER_OID || (LARGE_OBJECT_FILES.includes(Number(number)) && stat.size > pageBytes);
    const isSequence = isUsers && isRunning && !fork && stat.size === pageBytes && holdsSequence(source, pageBytes);
    const isEmptied = isUsers && fork !== '_init' && !isSequence;
    return [
      {
        source,
        target: `${targetFolder}/${name}`,
        bytes: stat.size,
        isEmptied,
        isUnreadable: isEmptied && !isReadable(source),
      },
    ];
  });
}

/** False if a database that wants all its tables has one that stays empty. */
function keepNeededFiles(filesOfDatabase: Map<number, ManifestFile[]>, { databases }: ClusterInventory): boolean {
  const shared = { bytes: MOST_COPIED_BYTES };
  let hasAll = true;
  for (const { info, neededFiles, tablesToCopy, copiesAllTables } of databases) {
    const byNumber = groupBy(filesOfDatabase.get(info.oid) ?? [], ({ source }) =>
      Number.parseInt(basename(source), 10),
    );
    const filesOf = (numbers: number[]): ManifestFile[] => numbers.flatMap((number) => byNumber.get(number) ?? []);
    const kept = filesOf(neededFiles);
    const room = copiesAllTables ? shared : { bytes: MOST_EXTENSION_BYTES };
    for (const files of tablesToCopy.map(filesOf)) {
      const bytes = sum(files.map((file) => file.bytes));
      if (bytes <= room.bytes) {
        room.bytes -= bytes;
        kept.push(...files);
      } else if (copiesAllTables) hasAll = false;
    }
    for (const file of kept) file.isEmptied = file.isUnreadable ?? false;
  }
  return hasAll;
}
