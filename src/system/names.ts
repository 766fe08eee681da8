import { existsSync } from 'node:fs';
import { join } from 'node:path';

// LightDB's releases renamed these at different times, so each is looked for on its own.

export const PROGRAM_NAMES = {
  server: ['lightdb', 'postgres'],
  ctl: ['lt_ctl', 'pg_ctl'],
  controldata: ['lt_controldata', 'pg_controldata'],
  upgrade: ['lt_upgrade', 'pg_upgrade'],
  initdb: ['lt_initdb', 'initdb'],
  dump: ['lt_dump', 'pg_dump'],
  dumpall: ['lt_dumpall', 'pg_dumpall'],
  restore: ['lt_restore', 'pg_restore'],
  resetwal: ['lt_resetwal', 'pg_resetwal'],
  client: ['ltsql', 'psql'],
} as const;

export const FILE_NAMES = {
  settings: ['lightdb.conf', 'postgresql.conf'],
  hba: ['lt_hba.conf', 'pg_hba.conf'],
  ident: ['lt_ident.conf', 'pg_ident.conf'],
  control: ['lt_control', 'pg_control'],
  wal: ['lt_wal', 'pg_wal'],
  version: ['LT_VERSION', 'PG_VERSION'],
  pid: ['lightdb.pid', 'postmaster.pid'],
  lastOptions: ['lightdb.opts', 'postmaster.opts'],
  tablespaces: ['lt_tblspc', 'pg_tblspc'],
} as const;

export type ProgramRole = keyof typeof PROGRAM_NAMES;

export function findProgram(bindir: string, role: ProgramRole): string | undefined {
  return firstExisting(bindir, PROGRAM_NAMES[role]);
}

export function findFile(folder: string, role: keyof typeof FILE_NAMES): string | undefined {
  return firstExisting(folder, FILE_NAMES[role]);
}

function firstExisting(folder: string, names: readonly string[]): string | undefined {
  return names.map((name) => join(folder, name)).find((path) => existsSync(path));
}
