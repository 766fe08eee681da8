// Whether the files can be linked, cloned or moved to where they will go. The upgrade tool tries that with one file only.

import { closeSync, constants, copyFileSync, openSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { databaseParents, databasesIn, tablespaceLocations } from '../../cluster/folders.js';
import { attempt, codeOf } from '../../errors.js';
import { isWritable } from '../../files.js';
import type { Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { deviceOf, nearestExisting } from '../../system/file-system.js';
import { findFile } from '../../system/names.js';

/** Linux's O_TMPFILE, which Node does not name: a file with no name, gone when it is closed. */
const NAMELESS = 0o20000000 | constants.O_DIRECTORY | constants.O_WRONLY;

/** Where the databases' folders of one tablespace are, and where their files will go. */
interface Route {
  /** What the user knows the target by. */
  object: string;
  sources: string[];
  target: string;
}

export function judgeTransfer(upgrade: Upgrade): Draft[] {
  const { transfer } = upgrade.runOptions;
  if (transfer === undefined || transfer === 'copy') return [];
  return routesOf(upgrade).flatMap((route) => {
    const wording = transfer === 'clone' ? judgeClone(route) : judgeDevices(upgrade, route);
    return wording ? [{ severity: 'error', objectType: 'folder', object: route.object, ...wording }] : [];
  });
}

function routesOf({ old, newDataDir }: Upgrade): Route[] {
  return databaseParents(old).map(({ location, parent }) => ({
    object: location ?? newDataDir,
    sources: databasesIn(parent).map((oid) => join(parent, oid)),
    target: location ?? join(newDataDir, 'base'),
  }));
}

type Wording = Pick<Draft, 'kind' | 'message' | 'remedy'> & { severity?: Draft['severity'] };

function judgeDevices({ old, newDataDir, runOptions: { transfer } }: Upgrade, route: Route): Wording | undefined {
  const areDataFoldersApart = route.object === newDataDir && deviceOf(old.dataDir) !== deviceOf(newDataDir);
  // `base`, or one database's folder, can be a link to another disk.
  const apart = route.sources.find((folder) => deviceOf(folder) !== deviceOf(route.target));
  const remedy = `put both on the same file system, or upgrade without --${transfer}.`;
  if (transfer === 'copy-file-range') {
    // Between the data folders, the tool's own trial shows whether this system can do it.
    const message = `This folder is not on the file system of ${apart}, and most systems refuse --copy-file-range between two.`;
    return apart && !areDataFoldersApart
      ? { kind: 'range-across-file-systems', severity: 'warning', message, remedy }
      : undefined;
  }
  const source = areDataFoldersApart ? old.dataDir : apart;
  const message = `--${transfer} ${transfer === 'link' ? 'makes hard links' : 'moves folders'}, and this folder is not on the file system of ${source}.`;
  return source ? { kind: 'link-across-file-systems', message, remedy } : undefined;
}

function judgeClone({ sources, target }: Route): Wording | undefined {
  const refusal = sources.map((source) => cloneRefusal(source, nearestExisting(target))).find(Boolean);
  const message = `--clone cannot clone the old cluster's files into it (${refusal}): the file system cannot clone, or they are on another.`;
  const remedy =
    'upgrade with --link or by copy, or put both clusters on one file system that can clone, such as XFS or Btrfs.';
  return refusal ? { kind: 'cannot-clone', message, remedy } : undefined;
}

function cloneRefusal(database: string, folder: string): string | undefined {
  const source = findFile(database, 'version') ?? readdirSync(database).map((name) => join(database, name))[0];
  const file = attempt(() => openSync(folder, NAMELESS, 0o600));
  if (file === undefined)
    throw new Error(`a trial clone could not be made in ${folder}; give the cluster's owner the right to write there`);
  try {
    if (source) copyFileSync(source, `/proc/self/fd/${file}`, constants.COPYFILE_FICLONE_FORCE);
    return undefined;
  } catch (error) {
    return codeOf(error);
  } finally {
    closeSync(file);
  }
}

/** The restore sets the mode of each location and makes a folder in it. The twin's locations are our own, and hide that. */
export function judgeTablespaceAccess({ old }: Upgrade): Draft[] {
  const isOurs = (location: string): boolean => {
    const { uid, mode } = statSync(location);
    return uid === process.geteuid?.() && (isWritable(location) || (mode & constants.S_IWUSR) === 0);
  };
  return tablespaceLocations(old.dataDir)
    .filter((location) => !isOurs(location))
    .map((location) => ({
      kind: 'tablespace-not-writable',
      severity: 'error',
      objectType: 'folder',
      object: location,
      message:
        "This tablespace's folder is on a read-only file system or is not the cluster owner's, so the upgrade will fail when it creates the tablespace.",
      remedy: "give the folder to the cluster's owner, and mount it for writing.",
    }));
}
