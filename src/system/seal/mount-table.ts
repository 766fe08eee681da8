import { join, relative } from 'node:path';
import { isWithin } from '../../files.js';

export interface Mount {
  path: string;
  /** Its file system, and the folder of it that shows at `path`. */
  device: string;
  root: string;
  /** Its own, and not those of its file system: ro, nosuid, relatime and so on. */
  options: string[];
  type: string;
  /** What is mounted below it here would be mounted in another namespace too. */
  isShared: boolean;
}

interface Entry extends Mount {
  id: string;
  parent: string;
}

/** The mounts of /proc/self/mountinfo to which a path leads. One that another covers is left out. */
export function visibleMounts(mountinfo: string): Mount[] {
  const entries = mountinfo.split('\n').filter(Boolean).map(parseLine);
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  const hasOnTop = ({ id, path }: Entry): boolean =>
    entries.some((other) => other.parent === id && other.id !== id && other.path === path);
  // A path is followed from its start, so of two mounts on one parent the one with the shorter path wins.
  const isBypassed = (entry: Entry): boolean => {
    const parent = byId.get(entry.parent);
    if (!parent || parent === entry) return false;
    const covers = (other: Entry): boolean =>
      other.parent === parent.id && other !== parent && other.path !== entry.path && isWithin(entry.path, other.path);
    return entries.some(covers) || isBypassed(parent);
  };
  return entries.filter((entry) => !hasOnTop(entry) && !isBypassed(entry));
}

/** Every path that leads to the same file, since its folder may be mounted in a second place too. */
export function aliasesOf(path: string, mounts: Mount[]): string[] {
  const [own] = mounts.filter((mount) => isWithin(path, mount.path)).sort((a, b) => b.path.length - a.path.length);
  if (!own) return [path];
  const inFileSystem = join(own.root, relative(own.path, path));
  return mounts
    .filter(({ device, root }) => device === own.device && isWithin(inFileSystem, root))
    .map((mount) => join(mount.path, relative(mount.root, inFileSystem)));
}

function unescaped(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

function parseLine(line: string): Entry {
  const [id = '', parent = '', device = '', root = '', path = '', options = '', ...rest] = line.split(' ');
  const dash = rest.indexOf('-');
  return {
    id,
    parent,
    device,
    root: unescaped(root),
    path: unescaped(path),
    options: options.split(','),
    type: rest[dash + 1] ?? '',
    isShared: rest.slice(0, dash).some((field) => field.startsWith('shared:')),
  };
}
