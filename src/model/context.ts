import { availableParallelism } from 'node:os';
import type { Cluster } from '../cluster/cluster.js';
import type { Installation } from '../cluster/installation.js';
import type { Locale } from '../cluster/traits.js';
import type { Server } from '../pg/login.js';
import type { Session } from '../pg/session.js';
import type { Runtime } from '../system/runtime.js';
import type { RunOptions } from './run-options.js';

/** What is known before any server starts. */
export interface Upgrade {
  runOptions: RunOptions;
  runtime: Runtime;
  old: Cluster;
  newInstallation: Installation;
  /** Under --init-new it is the throwaway cluster, and is absent until that has been made. */
  new?: Cluster;
  /** Where the upgraded data will be. */
  newDataDir: string;
  /** Under --init-new, the command that makes the real new cluster. */
  initdbCommand?: string;
}

/** The same with both servers up. */
export interface Servers extends Upgrade {
  new: Cluster;
  oldServer: Server;
  newServer: Server;
  /** Those of the old cluster. */
  databases: DatabaseInfo[];
}

/** One database of the old cluster, with the connection that all checks share. */
export interface Database<Own extends Servers = Servers> extends DatabaseInfo {
  session: Session;
  /** For reading and judging code. It is the same connection, unless there is enough code to be worth a second. */
  codeSession: Session;
  servers: Own;
}

export function newVersionOf({ newInstallation }: Upgrade): string {
  return newInstallation.version.text;
}

export function majorsOf(upgrade: Upgrade): { from: number; to: number } {
  return { from: upgrade.old.installation.version.major, to: upgrade.newInstallation.version.major };
}

/** Whether the upgrade goes from before this major to it or later. */
export function crosses(upgrade: Upgrade, major: number): boolean {
  const { from, to } = majorsOf(upgrade);
  return from < major && to >= major;
}

/** How many databases are worked on at once. A live server gets few connections unless -j says otherwise. */
export function concurrencyOf({ jobs, live }: RunOptions): number {
  return jobs ?? (live ? 1 : Math.min(4, availableParallelism() + 1));
}

export interface DatabaseInfo extends Locale {
  oid: number;
  name: string;
  nameBytes: Buffer;
  allowsConnections: boolean;
  isTemplate: boolean;
  /** A DROP DATABASE was interrupted. */
  isInvalid: boolean;
  /** Its catalogs have turned out to hold text with no UTF-8 form. */
  isUnconvertible?: boolean;
}
