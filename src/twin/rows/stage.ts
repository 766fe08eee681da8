import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { sum } from '../../collections.js';
import { attempt } from '../../errors.js';
import { type Both, onBoth, type SideIndex, serversOf } from '../../model/sides.js';
import type { Twin } from '../twin.js';
import { horizonOf } from './pages/heap-row.js';
import { pgXactOf } from './pages/pg-xact.js';
import { countPages, type Geometry, geometryOf, PageReader, PageWriter } from './pages/relation-file.js';
import { copySample, type Sample } from './pages/sample.js';
import type { Route } from './pages/toast.js';
import type { Table } from './tables.js';

/** A table that is to get rows. */
export interface Source {
  table: Both<Table>;
  /** Those whose TOAST values are needed. 0 stands for all. */
  columns: Set<number>;
  /** A function or a materialized view reads it, so its rows stay for as toast as its database is tested. */
  isShared: boolean;
}

type PathName = 'path' | 'toastPath' | 'toastIndexPath';

/**
 * Gives the twin's tables their rows, and takes them away again. The real cluster's files are only ever read, and so
 * are those of a table that the twin had whole from the start, such as an extension's.
 */
export class Stage {
  readonly geometry: Geometry;
  /** What each side holds now. */
  bytes = 0;
  private filled: { writers: PageWriter[]; bytes: number; isShared: boolean }[] = [];
  /** The paths, on the old side, of the tables that it had whole and of the indexes that it has built. */
  private readonly complete = new Set<string>();

  constructor(private readonly twin: Twin) {
    this.geometry = geometryOf(twin.real.old.control);
  }

  /** What the whole of a table would take, or undefined if its file is gone. */
  measure(source: Source): number | undefined {
    if (!attempt(() => statSync(this.realPath(source.table[0].path)))) return undefined;
    const pages = pathsOf(source).map((name) => countPages(this.realPath(source.table[0][name]), this.geometry));
    return pages[0] === 0 ? 0 : sum(pages) * this.geometry.pageBytes;
  }

  /**
   * A server goes on seeing the pages that it has read before. So a table that is filled a second time has sound rows, but
   * they may be the first sample's, without their TOAST values.
   */
  async fill(source: Source, limitBytes: number, onlyOld = false): Promise<Sample> {
    const { old } = this.twin.real;
    const isHeld = this.isHeld(source);
    if (isHeld) this.complete.add(this.twinPath(0, source.table[0].path));
    // An upgrade that stops early has not brought the files over.
    const needs = (side: SideIndex): boolean => (side === 0 ? !isHeld : !onlyOld && !(isHeld && this.twin.isUpgraded));
    const sides = ([0, 1] as const).filter(needs);
    const routes = pathsOf(source).map((name) => this.route(source, name, sides));
    const [heap, chunks, index] = routes as [Route, Route?, Route?];
    const entry = { writers: routes.flatMap(({ to }) => to), bytes: 0, isShared: source.isShared };
    this.filled.push(entry);
    try {
      const sample = await copySample({
        heap,
        toast: chunks && index && [chunks, index],
        pages: countPages(heap.from.path, this.geometry),
        columns: source.table[0].columns,
        isRead: (column) => isRead(source, column),
        limitBytes: isHeld ? Number.POSITIVE_INFINITY : limitBytes,
        keepsPlaces: isHeld,
        horizon: old.isRunning && !isHeld ? horizonOf(old.control) : undefined,
        // An upgrade that stops early has not copied the transactions' status.
        isCommitted: this.twin.isUpgraded
          ? undefined
          : pgXactOf(this.twin.servers.old.dataDir, this.geometry.pageBytes),
        signal: this.twin.servers.runtime.signal,
      });
      entry.bytes = sides.length > 0 ? sample.bytes : 0;
      this.bytes += entry.bytes;
      return sample;
    } catch (error) {
      for (const writer of entry.writers) writer.empty();
      throw error;
    } finally {
      for (const { from, to } of routes) for (const file of [from, ...to]) file.close();
    }
  }

  /** Has the old side build an index, unless it has it, and gives it to the upgraded side as the upgrade would. */
  async provideIndex(table: Table, build: () => Promise<void>, paths: () => Promise<Both<string>>): Promise<void> {
    const isHeld = this.complete.has(this.twinPath(0, table.path));
    if ((isHeld && this.twin.isUpgraded) || this.complete.has(this.twinPath(0, (await paths())[0]))) return;
    if (!isHeld) await build();
    const [from, to] = await paths();
    const [built, copy] = [this.writer(0, from), this.writer(1, to)];
    this.complete.add(built.path);
    this.filled.push({ writers: isHeld ? [copy] : [built, copy], bytes: 0, isShared: false });
    await this.twin.servers.oldServer.session.rows('checkpoint');
    const reader = new PageReader(built.path, this.geometry);
    try {
      for (let block = 0, page = reader.read(0); page; page = reader.read(++block)) copy.write(block, page);
    } finally {
      reader.close();
      copy.close();
    }
  }

  async clear({ keepShared = false } = {}): Promise<void> {
    const done = this.filled.filter(({ isShared }) => !(keepShared && isShared));
    if (done.length === 0) return;
    this.filled = this.filled.filter(({ isShared }) => keepShared && isShared);
    this.bytes = sum(this.filled.map(({ bytes }) => bytes));
    try {
      // Reading a page can dirty it, and a server would write it back after we had emptied the file.
      await onBoth(serversOf(this.twin.servers), ({ session }) => session.rows('checkpoint'));
    } finally {
      for (const writer of done.flatMap(({ writers }) => writers)) writer.empty();
    }
  }

  private realPath(path: string | null): string {
    return join(this.twin.real.old.dataDir, path ?? '');
  }

  private twinPath(side: SideIndex, path: string | null): string {
    return join((side === 0 ? this.twin.servers.old : this.twin.servers.new).dataDir, path ?? '');
  }

  private isHeld({ table: [{ path }] }: Source): boolean {
    return statSync(this.twinPath(0, path)).size > 0;
  }

  /** The pages come from the old side if that gets none. */
  private route({ table }: Source, name: PathName, sides: SideIndex[]): Route {
    const from = sides.includes(0)
      ? new PageReader(this.realPath(table[0][name]), this.geometry, this.twin.real.old.isRunning)
      : new PageReader(this.twinPath(0, table[0][name]), this.geometry);
    const to = sides.map((side) => this.writer(side, table[side][name]));
    for (const { path } of to) truncateSync(path);
    return { from, to };
  }

  private writer(side: SideIndex, relative: string | null): PageWriter {
    const { real } = this.twin;
    const path = this.twinPath(side, relative);
    const own = statSync(path);
    const isReal = [real.old.dataDir, real.newDataDir].some((dataDir) => {
      const other = attempt(() => statSync(join(dataDir, relative ?? '')));
      return other?.dev === own.dev && other.ino === own.ino;
    });
    if (isReal || own.nlink > 1) throw new Error(`${path} is not the twin's own file`);
    return new PageWriter(path, this.geometry);
  }
}

function isRead({ columns }: Source, column: number): boolean {
  return columns.has(0) || columns.has(column);
}

function pathsOf(source: Source): PathName[] {
  const needsToast =
    source.table.every(({ toastIndexPath }) => toastIndexPath) &&
    source.table[0].columns.some(({ number, length }) => length < 0 && isRead(source, number));
  return needsToast ? ['path', 'toastPath', 'toastIndexPath'] : ['path'];
}
