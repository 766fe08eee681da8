// The file system as a sealed program sees it. This runs in a keeper, inside its new mount namespace.
import { readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { attempt } from '../../errors.js';
import { isWithin } from '../../files.js';
import type { Plan } from './channel.js';
import { aliasesOf, type Mount, visibleMounts } from './mount-table.js';
import { isReachable, Mounter, type Privileged } from './mounter.js';
import { hideSockets } from './replicas.js';

/** Before anything is changed: in the host's own namespace, the seal would make production read-only. */
export function requireOwnMounts({ outerMounts }: Plan): void {
  if (readlinkSync('/proc/self/ns/mnt') === outerMounts || readMounts().some(({ isShared }) => isShared))
    throw new Error('its mounts are not private');
}

/** Returns in what the seal falls short. The plan may come from any process of the owner's, and is trusted no further. */
export function sealFileSystem(plan: Plan, privileged: Privileged): string[] {
  const mounter = new Mounter(privileged);
  // What root makes here, the owner must be able to enter.
  const mask = process.umask(0o022);
  try {
    const mounts = readMounts();
    const sockets = plan.sockets.flatMap((path) => aliasesOf(attempt(() => realpathSync(path)) ?? path, mounts));
    const hidden = plan.hidden.flatMap((path) => aliasesOf(realpathSync(path), mounts));
    const writable = plan.writable.map((path) => realpathSync(path));
    for (const folder of mounter.open(writable)) {
      if (folder.stat.uid !== process.geteuid?.()) throw new Error(`${folder.path} is not the owner's`);
      mounter.bindOnItself(folder);
    }
    // Each mount has flags of its own. None becomes writable that was not.
    for (const { path, options } of readMounts().filter(isUsable)) {
      const access = writable.includes(path) && options.includes('rw') ? 'rw' : 'ro';
      if (!options.includes(access) || !options.includes('nosuid')) mounter.remount(path, access, options);
    }
    const { memory, stage } = hideSockets(mounter, sockets, hidden);
    const isOurs = (path: string): boolean => [...writable, memory].includes(path) || isWithin(path, stage);
    const isOpen = ({ path, options }: Mount): boolean =>
      !options.includes('nosuid') || (options.includes('rw') && !isOurs(path));
    const left = readMounts().find((mount) => isOpen(mount) && isUsable(mount));
    if (left) throw new Error(`${left.path} could not be made read-only`);
    const isMisread = [...mounts.map(({ path }) => path), ...plan.sockets].some((path) => path.includes('\ufffd'));
    return isMisread ? ['a mount or a socket whose name is not UTF-8 is open to it'] : [];
  } finally {
    process.umask(mask);
    mounter.close();
  }
}

function readMounts(): Mount[] {
  return visibleMounts(readFileSync('/proc/self/mountinfo', 'utf8'));
}

/** Nothing is written to a mount that only stands for one to come, or that the owner cannot get to. */
function isUsable({ path, type }: Mount): boolean {
  return type !== 'autofs' && isReachable(path);
}
