// Other accounts can change what a path under /tmp leads to, and this may run as root. So whatever is mounted, or
// mounted on, is first opened with the owner's rights, and is then named by its descriptor.
import { spawnSync } from 'node:child_process';
import { closeSync, constants, fstatSync, openSync, type Stats, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, codeOf } from '../../errors.js';

/** Runs a step with the right to mount. */
export type Privileged = <Result>(step: () => Result) => Result;

export interface Opened {
  path: string;
  descriptor: number;
  stat: Stats;
}

/** A file or a folder, with all that is mounted below it, and where it is to show. */
export type Binding = [source: string | Opened, target: Opened];

const O_PATH = 0o10000000;
const FIRST_PASSED_DESCRIPTOR = 3;

/** It opens nothing for reading, and so waits for no file server. Undefined if it is gone, or closed to the owner. */
function openPlace(path: string): number | undefined {
  try {
    return openSync(path, O_PATH | constants.O_NOFOLLOW);
  } catch (error) {
    if (codeOf(error) === 'EMFILE') throw error;
    return undefined;
  }
}

export function placeOf({ descriptor }: Opened): string {
  return `/proc/self/fd/${descriptor}`;
}

/** Not access(2), which would answer for root. */
export function isReachable(path: string): boolean {
  const descriptor = openPlace(path);
  if (descriptor !== undefined) closeSync(descriptor);
  return descriptor !== undefined;
}

/** Runs util-linux's mount. */
export class Mounter {
  private readonly descriptors: number[] = [];

  constructor(readonly privileged: Privileged) {}

  /** What the owner cannot reach is left out. */
  open(paths: string[]): Opened[] {
    return paths.flatMap((path) => this.openOne(path, path));
  }

  /** What a folder holds, through its descriptor: its path may lead elsewhere by now. */
  openIn(folder: Opened, names: string[]): Opened[] {
    return names.flatMap((name) => this.openOne(join(folder.path, name), join(placeOf(folder), name)));
  }

  private openOne(path: string, through: string): Opened[] {
    const descriptor = openPlace(through);
    if (descriptor === undefined) return [];
    this.descriptors.push(descriptor);
    // Another user's FUSE mount can be opened so, and no more.
    const stat = attempt(() => fstatSync(descriptor));
    return stat ? [{ path, descriptor, stat }] : [];
  }

  close(): void {
    for (const descriptor of this.descriptors.splice(0)) closeSync(descriptor);
  }

  bindOnItself(folder: Opened): void {
    this.must(['--bind', folder, folder]);
  }

  /** For a path that only root can change. */
  coverWithEmpty(folder: string, mode: '755' | '1777'): void {
    this.must(['-t', 'tmpfs', '-o', `nosuid,nodev,mode=${mode},size=1g`, 'none', folder]);
  }

  /**
   * With `bind` only this namespace's view changes, and never the file system. The flags that it has must be repeated.
   * With nosuid, sudo and its like gain nothing.
   */
  remount(path: string, access: 'ro' | 'rw', options: string[]): void {
    const kept = options.filter((option) => /^(nodev|noexec|nosymfollow|\w*atime)$/.test(option));
    const times = options.some((option) => /^(no|rel)atime$/.test(option)) ? [] : ['strictatime'];
    this.run(['-o', ['remount', 'bind', access, 'nosuid', ...kept, ...times].join(), 'none', path]);
  }

  /** For `bindAll`. Nobody else may be able to write where it goes. */
  writeList(path: string, bindings: Binding[]): void {
    const lines = bindings.map((binding) => `${binding.map((it) => this.nameOf(it)).join(' ')} none rbind 0 0\n`);
    this.privileged(() => writeFileSync(path, lines.join(''), { flag: 'wx' }));
  }

  /** In one call, since there may be hundreds. It goes on past one that fails. */
  bindAll(list: string): void {
    this.run(['--all', '--fstab', list]);
  }

  private nameOf(word: string | Opened): string {
    if (typeof word === 'string') return word;
    return `/proc/self/fd/${FIRST_PASSED_DESCRIPTOR + this.descriptors.indexOf(word.descriptor)}`;
  }

  private must(args: (string | Opened)[]): void {
    const complaint = this.run(args);
    if (complaint) throw new Error(complaint);
  }

  /** Returns its complaint, if it failed. */
  private run(args: (string | Opened)[]): string | undefined {
    const words = ['--no-mtab', '--no-canonicalize', '--internal-only', ...args.map((word) => this.nameOf(word))];
    // From util-linux 2.39 on it may use newer calls, which take no descriptor's link as a target.
    const env = { ...process.env, LIBMOUNT_FORCE_MOUNT2: 'always' };
    const { status, stderr, error } = this.privileged(() =>
      spawnSync('mount', words, { stdio: ['ignore', 'ignore', 'pipe', ...this.descriptors], env, encoding: 'utf8' }),
    );
    return status === 0 ? undefined : (error?.message ?? (stderr.trim() || 'mount failed'));
  }
}
