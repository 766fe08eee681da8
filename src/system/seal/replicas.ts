// A read-only mount does not stop a connection to a socket, so sockets must be out of sight. A cover on the socket itself
// goes when its server restarts. So its folder is replaced by a replica: what it holds now, less its sockets.
import {
  type Dirent,
  fstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { unique } from '../../collections.js';
import { attempt } from '../../errors.js';
import { isWithin } from '../../files.js';
import { passwdLine } from '../owner.js';
import { type Binding, type Mounter, type Opened, placeOf } from './mounter.js';

interface Replica {
  folder: Opened;
  entries: Opened[];
  links: { name: string; target: string }[];
}

/** Servers make their sockets here, and may do so only later, or from another container. */
const USUAL_FOLDERS = ['/tmp', '/run', '/run/postgresql', '/var/run/postgresql'];
const ACCOUNTS = '/etc/passwd';
/** Each entry is a mount, and more would take seconds. The sockets of the folders that are left are covered one by one. */
const MOST_ENTRIES = 400;

/** Returns the two new folders: shared memory, which the twin may write, and where the replicas were put together. */
export function hideSockets(
  mounter: Mounter,
  socketPaths: string[],
  hidden: string[],
): { memory: string; stage: string } {
  // While nothing is hidden yet.
  const account = passwdLine();
  const memory = realpathSync('/dev/shm');
  const stage = join(memory, `.seal-${process.hrtime.bigint()}`);
  // The plain files there are other servers' segments.
  const [ofMemory] = replicasOf(mounter, [memory], Number.POSITIVE_INFINITY, (entry) => !entry.isFile());
  if (!ofMemory) throw new Error(`${memory} cannot be read`);
  const folders = real([...socketPaths.map(dirname), ...USUAL_FOLDERS]).filter((it) => !isWithin(memory, it));
  const emptied = mounter.open(real(hidden)).map((folder): Replica => ({ folder, entries: [], links: [] }));
  // The deepest first, so that each takes those inside it along.
  const replicas = [...emptied, ...replicasOf(mounter, folders, MOST_ENTRIES)].sort(
    (one, other) => other.folder.path.length - one.folder.path.length,
  );
  const isInSight = (socket: string): boolean =>
    ![ofMemory, ...replicas].some(({ folder }) => folder.path === dirname(socket));
  const sockets = mounter.open(real(socketPaths).filter(isInSight)).filter(({ stat }) => stat.isSocket());

  mounter.coverWithEmpty(memory, '1777');
  mounter.privileged(() => mkdirSync(stage));
  mounter.coverWithEmpty(stage, '755');
  const staged = replicas.flatMap((replica, at): Binding[] => {
    const place = join(stage, String(at));
    mounter.privileged(() => mkdirSync(place));
    return [...placesFor(mounter, replica, place), ...mounter.open([place]).map((it): Binding => [it, replica.folder])];
  });
  const covers = sockets.map((socket): Binding => ['/dev/null', socket]);
  const bindings = [
    ...covers,
    ...accountFile(mounter, account, stage),
    ...staged,
    ...placesFor(mounter, ofMemory, memory),
  ];
  mounter.writeList(join(stage, 'list'), bindings);
  mounter.remount(stage, 'ro', ['nodev', 'relatime']);
  // The last thing that is done as root, since any path may lead elsewhere afterwards.
  mounter.bindAll(join(stage, 'list'));

  // Other programs' files come and go meanwhile, so a binding is judged by what can be seen now.
  const isGone = (source: Binding[0]): boolean =>
    typeof source !== 'string' && fstatSync(source.descriptor).nlink === 0;
  const [source, target] = bindings.find(([from, to]) => isStillSeen(to) && !isGone(from)) ?? [];
  if (target)
    throw new Error(`${typeof source === 'object' ? source.path : source} could not be put on ${target.path}`);
  return { memory, stage };
}

/** An account in a directory service is looked up through a socket, and initdb and the upgrade tool need its name. */
function accountFile(mounter: Mounter, account: string | undefined, stage: string): Binding[] {
  const known = attempt(() => readFileSync(ACCOUNTS, 'utf8')) ?? '';
  if (!account || `\n${known}`.includes(`\n${account.split(':')[0]}:`)) return [];
  const path = join(stage, 'passwd');
  mounter.privileged(() => writeFileSync(path, `${account}\n${known}`));
  return mounter.open(real([ACCOUNTS])).map((target): Binding => [path, target]);
}

function real(paths: string[]): string[] {
  return unique(paths.flatMap((path) => attempt(() => realpathSync(path)) ?? []));
}

function isStillSeen({ path, stat }: Opened): boolean {
  const now = attempt(() => statSync(path));
  return now?.dev === stat.dev && now.ino === stat.ino;
}

/** As many as fit, the smallest first. */
function replicasOf(
  mounter: Mounter,
  paths: string[],
  mostEntries: number,
  isShown = (_: Dirent): boolean => true,
): Replica[] {
  const listed = mounter.open(paths).flatMap((folder) => {
    const found = attempt(() => readdirSync(placeOf(folder), { withFileTypes: true }));
    return found && folder.stat.isDirectory()
      ? { folder, found: found.filter((entry) => !entry.isSocket() && isShown(entry)) }
      : [];
  });
  let room = mostEntries;
  return listed
    .sort((one, other) => one.found.length - other.found.length)
    .flatMap(({ folder, found }) => {
      room -= found.length;
      if (room < 0) return [];
      const opened = mounter.openIn(
        folder,
        found.map(({ name }) => name),
      );
      const links = opened
        .filter(({ stat }) => stat.isSymbolicLink())
        .flatMap(
          ({ path }) =>
            attempt(() => ({ name: basename(path), target: readlinkSync(join(placeOf(folder), basename(path))) })) ??
            [],
        );
      return { folder, links, entries: opened.filter(({ stat }) => stat.isDirectory() || stat.isFile()) };
    });
}

/** Makes a place for each entry, in a folder of our own. */
function placesFor(mounter: Mounter, { entries, links }: Replica, folder: string): Binding[] {
  return mounter.privileged(() => {
    const bindings = entries.flatMap((entry) => {
      const place = join(folder, basename(entry.path));
      if (entry.stat.isDirectory()) mkdirSync(place);
      else writeFileSync(place, '', { flag: 'wx' });
      return mounter.open([place]).map((opened): Binding => [entry, opened]);
    });
    for (const { name, target } of links) symlinkSync(target, join(folder, name));
    return bindings;
  });
}
