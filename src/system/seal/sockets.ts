import { existsSync, readFileSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { unique } from '../../collections.js';
import { listPids, workingFolderOf } from '../processes.js';

/** The names in /proc/net/unix. Those that start with @ are in no folder, and belong to one network. */
export function socketNames(table: string): string[] {
  return unique(Array.from(table.matchAll(/^[\da-f]+:(?: +\w+){6} ([^@\n].*)$/gm), ([, name = '']) => name));
}

/** Every socket that a program of this host has open. */
export function findSockets(): string[] {
  const names = socketNames(readFileSync('/proc/net/unix', 'utf8'));
  // A server may have been told to put its socket in its data folder, as ".".
  const workingFolders = names.every(isAbsolute) ? [] : unique(listPids().flatMap((pid) => workingFolderOf(pid) ?? []));
  return names.flatMap((name) =>
    isAbsolute(name) ? name : workingFolders.map((folder) => resolve(folder, name)).filter((path) => existsSync(path)),
  );
}
