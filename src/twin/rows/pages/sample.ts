import { setImmediate as breathe } from 'node:timers/promises';
import { sum } from '../../../collections.js';
import { attempt } from '../../../errors.js';
import { adopt, type ColumnLayout, freeze, type Horizon, toastPointersOf } from './heap-row.js';
import { type Item, itemsOf, keepOnly, preventPruning } from './page.js';
import { spreadOver } from './spread.js';
import { type Route, ToastCopier } from './toast.js';

export interface SampleRequest {
  heap: Route;
  /** The TOAST table and its index. */
  toast?: [chunks: Route, index: Route];
  pages: number;
  columns: ColumnLayout[];
  isRead: (column: number) => boolean;
  /** Infinity for the whole table. */
  limitBytes: number;
  /** Each page goes to its own place, since the other side has the whole table. */
  keepsPlaces?: boolean;
  horizon?: Horizon;
  /** Given if a side lacks the transactions' status, so that we must settle which rows are alive. */
  isCommitted?: (transaction: number) => boolean;
  signal: AbortSignal;
}

export interface Sample {
  /** For each page on the twin, its number in the real table. */
  blocks: number[];
  bytes: number;
  /** No row was left out. */
  isWhole: boolean;
  unreadablePages: number;
}

/** So that the TOAST values of a few pages do not use up the whole sample. */
const LEAST_PLACES = 32;
/** The row's own, those of the index, and the chunks' neighbours. */
const PAGES_AROUND_A_VALUE = 6;
const PAGES_BETWEEN_BREATHS = 256;
/** Bounds the search for rows in a table that is nearly all empty pages. */
const PAGES_READ_FOR_EACH_KEPT = 16;

/** Copies pages from all along a table to the start of the twin's files, with the TOAST values of their rows. */
export async function copySample(request: SampleRequest): Promise<Sample> {
  const { heap, toast, pages, columns, isRead, limitBytes, keepsPlaces, horizon, isCommitted, signal } = request;
  const { pageBytes } = heap.from.geometry;
  const sample: Sample = { blocks: [], bytes: 0, isWhole: true, unreadablePages: 0 };
  const copier = toast && new ToastCopier(...toast);
  const used = (): number => sample.blocks.length * pageBytes + (copier?.bytes ?? 0);
  const withToast = (rows: Item[], pagesLeft: number): Item[] => {
    const allowed = used() + (limitBytes - used()) / Math.min(LEAST_PLACES, pagesLeft);
    const turns = [...spreadOver(rows.length)].flatMap((at) => rows[at] ?? []);
    return turns.filter(({ bytes }) => {
      const values = attempt(() => toastPointersOf(bytes, columns, isRead));
      if (values?.length === 0) return true;
      const fits =
        values &&
        used() < allowed &&
        used() + sum(values.map((value) => value.storedBytes + PAGES_AROUND_A_VALUE * pageBytes)) <= limitBytes;
      if (!fits) sample.isWhole = false;
      return fits && values.every((value) => copier?.copy(value));
    });
  };
  let read = 0;
  for (const block of Number.isFinite(limitBytes) ? spreadOver(pages) : Array(pages).keys()) {
    if (used() + pageBytes > limitBytes || read * pageBytes > limitBytes * PAGES_READ_FOR_EACH_KEPT) break;
    if (++read % PAGES_BETWEEN_BREATHS === 0) await breathe(undefined, { signal });
    while (keepsPlaces && sample.blocks.length < block) sample.blocks.push(sample.blocks.length);
    const page = heap.from.read(block);
    const items = page && itemsOf(page);
    if (!items) sample.unreadablePages++;
    const alive = (items ?? []).filter(
      (item) => adopt(item, sample.blocks.length, horizon) && (!isCommitted || freeze(item, isCommitted)),
    );
    const rows = copier ? withToast(alive, pages - read + 1) : alive;
    if (!page || rows.length === 0) continue;
    keepOnly(page, rows);
    preventPruning(page);
    for (const writer of heap.to) writer.write(sample.blocks.length, page);
    sample.blocks.push(block);
  }
  return { ...sample, bytes: used(), isWhole: sample.isWhole && read === pages && sample.unreadablePages === 0 };
}
