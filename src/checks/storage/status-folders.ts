// The upgrade removes these folders from the new cluster and copies the old ones with cp -R, which follows no link.
// The twin has plain folders in their place, and so hides what comes of that.
import { constants, existsSync, lstatSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { mayAccess } from '../../files.js';
import type { Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { deviceOf } from '../../system/file-system.js';

const FOLDERS = ['pg', 'lt'].flatMap((prefix) =>
  ['xact', 'multixact/offsets', 'multixact/members'].map((name) => `${prefix}_${name}`),
);

export function judgeStatusFolders({ old, new: target }: Upgrade): Draft[] {
  const foldersOf = (dataDir: string): string[] => FOLDERS.map((name) => join(dataDir, name)).filter(existsSync);
  return [
    ...foldersOf(old.dataDir).flatMap(judgeSource),
    ...(target ? foldersOf(target.dataDir) : []).flatMap(judgeTarget),
  ];
}

function judgeSource(path: string): Draft[] {
  const stat = lstatSync(path, { throwIfNoEntry: false });
  if (stat?.isSymbolicLink()) {
    const message =
      'The upgrade copies this link, and not what it leads to. The new cluster then has no status of transactions, or writes in that of the old one.';
    return [finding(path, message, 'stop the server, and put what the link leads to in its place.')];
  }
  if (stat && !mayAccess(path, constants.R_OK)) {
    const message = "The cluster's owner cannot read it, so the upgrade will fail when it copies the folder.";
    return [finding(path, message, "give it to the cluster's owner.")];
  }
  return stat?.isDirectory() ? readdirSync(path).flatMap((name) => judgeSource(join(path, name))) : [];
}

function judgeTarget(folder: string): Draft[] {
  if (!lstatSync(folder).isSymbolicLink() && deviceOf(folder) === deviceOf(dirname(folder))) return [];
  const message = 'It is a link or a mount point, so the upgrade will fail when it removes this folder.';
  return [finding(folder, message, 'make it a plain folder with the same files, until the upgrade is done.')];
}

function finding(object: string, message: string, remedy: string): Draft {
  return { kind: 'status-folder', severity: 'error', objectType: 'folder', object, message, remedy };
}
