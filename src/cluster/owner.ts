import { existsSync, readFileSync, type Stats, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { UsageError } from '../errors.js';
import { findFile } from './names.js';

// Node has it, and its typings leave it out.
const posixProcess = process as typeof process & { initgroups: (user: number, extraGroup: number) => void };

export const NOBODY = 65534;

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}

export function currentUserName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined;
  }
}

/** Gives up root for good. It runs no program first, since the owner may be able to change the programs. */
export function becomeOwnerOf(configDir: string): void {
  const { uid, gid } = statDataFolder(configDir);
  if (uid === 0) {
    throw new UsageError(
      `${configDir} belongs to root, and no server runs as root. Check that -d names the old cluster, or run as its owner.`,
    );
  }
  becomeUser(uid, gid);
}

export function becomeUser(uid: number, gid: number): void {
  try {
    posixProcess.initgroups(uid, gid);
  } catch {
    process.setgroups?.([gid]); // an owner with no account has no further groups
  }
  process.setgid?.(gid);
  process.setuid?.(uid);
  if (currentUserName() === undefined) return;
  const { username, homedir } = userInfo();
  // The password file and the default role are the owner's from here on.
  Object.assign(process.env, { HOME: homedir, USER: username, LOGNAME: username });
}

function statDataFolder(configDir: string): Stats {
  const settings = findFile(configDir, 'version') ? undefined : findFile(configDir, 'settings');
  const lines = settings
    ? readFileSync(settings, 'utf8').matchAll(/^\s*data_directory\s*=?\s*'((?:[^']|'')*)'/gim)
    : [];
  const named = [...lines].at(-1)?.[1]?.replaceAll("''", "'");
  return statSync(named && existsSync(resolve(configDir, named)) ? resolve(configDir, named) : configDir);
}
