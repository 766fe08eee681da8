import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { codeOf, messageOf, UsageError } from '../errors.js';
import { isWritable } from '../files.js';
import { processInfo } from './processes.js';
import { stopEverythingMarked } from './shutdown.js';

export const WORKSPACE_PREFIX = 'ltuc-';
export const JOURNAL_FILE = 'run.json';
/** The workspace's folder for the sockets of the servers that run on the real clusters. */
export const REAL_SOCKETS = 'real';

export interface ToolStart {
  /** In milliseconds since 1970. */
  startedAt: number;
  /** The folders of logs that were in the new cluster before. */
  earlier: string[];
}

/** What a later run needs to tidy up, should this one be killed. */
export interface Journal {
  pid: number;
  startTime: string;
  dataDirs: string[];
  /** Temporary folders outside the workspace. */
  folders: string[];
  /** The clusters' files that starting a server rewrites, with what they held; null if they did not exist. */
  originals: Record<string, string | null>;
  /** Once the upgrade tool's check has been started on the real clusters. */
  toolRun?: ToolStart;
}

/** A socket's path is limited to about 100 bytes, and the upgrade tool passes it through two shells. */
export function workspaceRoots(): string[] {
  const preferred = resolve(tmpdir());
  return /^[\w./-]{1,60}$/.test(preferred) && preferred !== '/tmp' ? [preferred, '/tmp'] : ['/tmp'];
}

/** The place for larger temporary files, where the length of the path does not matter. */
export function temporaryRoot(): string {
  return isWritable(tmpdir()) ? resolve(tmpdir()) : '/tmp';
}

/** A run's private folder (mode 0700): it holds the sockets, and the journal of what must be undone. */
export class Workspace {
  readonly path: string;
  readonly marker: string;
  private readonly journal: Journal;
  private readonly closers: (() => Promise<void>)[] = [];

  constructor() {
    const root = workspaceRoots().find(isWritable) ?? '/tmp';
    const startTime = processInfo(process.pid)?.startTime ?? '';
    this.journal = { pid: process.pid, startTime, dataDirs: [], folders: [], originals: {} };
    this.path = inTemporarySpace(root, () => mkdtempSync(join(root, WORKSPACE_PREFIX)));
    this.marker = `${process.pid}:${startTime}:${this.path}`;
  }

  folder(name: string): string {
    const path = join(this.path, name);
    inTemporarySpace(this.path, () => mkdirSync(path, { recursive: true, mode: 0o700 }));
    return path;
  }

  write(name: string, text: string): string {
    const path = resolve(this.path, name);
    inTemporarySpace(this.path, () => writeFileSync(path, text, { mode: 0o600 }));
    return path;
  }

  /** A private folder elsewhere that is removed with the workspace, unless it is kept. */
  outsideFolder(parent: string, prefix: string): string {
    const path = join(parent, prefix + randomBytes(6).toString('hex'));
    // First, so that a kill cannot leave a folder which no later run knows of.
    this.record({ folders: [...this.journal.folders, path] });
    try {
      inTemporarySpace(parent, () => mkdirSync(path, { mode: 0o700 }));
    } catch (error) {
      this.keep(path);
      throw error;
    }
    return path;
  }

  keep(folder: string): void {
    this.record({ folders: this.journal.folders.filter((path) => path !== folder) });
  }

  record(entries: Partial<Journal>): void {
    // A kill in the middle of a write must leave the last journal whole.
    const draft = this.write(`${JOURNAL_FILE}.new`, JSON.stringify(Object.assign(this.journal, entries)));
    inTemporarySpace(this.path, () => renameSync(draft, join(this.path, JOURNAL_FILE)));
  }

  beforeDisposal(close: () => Promise<void>): void {
    this.closers.push(close);
  }

  async dispose(): Promise<void> {
    await Promise.all(this.closers.map((close) => close()));
    await stopEverythingMarked(this.marker);
    undo(this.path, this.journal);
  }
}

export function undo(workspacePath: string, journal: Pick<Journal, 'folders' | 'originals'>): void {
  for (const folder of [...journal.folders, workspacePath]) rmSync(folder, { recursive: true, force: true });
  for (const [path, text] of Object.entries(journal.originals)) {
    if (text === null) rmSync(path, { force: true });
    else writeFileSync(path, text, { encoding: 'latin1', mode: 0o600 });
  }
}

function inTemporarySpace<Result>(folder: string, write: () => Result): Result {
  try {
    return write();
  } catch (error) {
    const cause = codeOf(error) === 'ENOSPC' ? 'no space is left on the device' : (codeOf(error) ?? messageOf(error));
    throw new UsageError(
      `Temporary files cannot be written in ${folder}: ${cause}. Make room there, or choose another place with TMPDIR or --scratch-dir.`,
    );
  }
}
