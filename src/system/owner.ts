import { existsSync, readFileSync, type Stats, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { UsageError } from '../errors.js';
import { findFile } from './names.js';

// Node has it, and its typings leave it out.
const posixProcess = process as typeof process & { initgroups: (user: number, extraGroup: number) => void };

export interface Account {
  uid: number;
  gid: number;
}

export const NOBODY: Account = { uid: 65534, gid: 65534 };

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

/** It runs none of the installation's programs, since the owner may be able to change them. */
export function ownerOf(configDir: string): Account {
  const { uid, gid } = statDataFolder(configDir);
  if (uid === 0) {
    throw new UsageError(
      `${configDir} belongs to root, and no server runs as root. Check that -d names the old cluster, or run as its owner.`,
    );
  }
  return { uid, gid };
}

function joinGroups({ uid, gid }: Account): void {
  try {
    posixProcess.initgroups(uid, gid);
  } catch {
    process.setgroups?.([gid]); // an owner with no account has no further groups
  }
  process.setgid?.(gid);
}

/** Works with an account's rights, and keeps the way back for `asRoot`. */
export function actAs(account: Account): void {
  joinGroups(account);
  process.seteuid?.(account.uid);
}

export function asRoot<Result>(step: () => Result): Result {
  const uid = process.geteuid?.() ?? 0;
  process.seteuid?.(0);
  try {
    return step();
  } finally {
    process.seteuid?.(uid);
  }
}

/** After `actAs`: gives up the way back. */
export function stayAs({ uid }: Account): void {
  process.seteuid?.(0);
  process.setuid?.(uid);
}

/** This account as a line of /etc/passwd, wherever it is kept. */
export function passwdLine(): string | undefined {
  if (currentUserName() === undefined) return undefined;
  const { username, uid, gid, homedir, shell } = userInfo();
  return [username, 'x', uid, gid, '', homedir, shell].join(':');
}

/** For good. */
export function becomeUser(account: Account): void {
  joinGroups(account);
  process.setuid?.(account.uid);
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
