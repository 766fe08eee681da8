// One version of a row, as it lies in a table's page.
import type { ControlData } from '../../../cluster/control-data.js';
import type { Item } from './page.js';

export interface ColumnLayout {
  /** -1 if each value has its own. */
  length: number;
  alignment: number;
}

/** A value that is kept in the table's TOAST table. */
export interface ToastPointer {
  id: number;
  storedBytes: number;
}

/** The first transaction, and the first group of them, that the twin may not know. */
export interface Horizon {
  transaction: number;
  group: number;
}

const [XMIN, XMAX, ADDRESS, FLAGS_2, FLAGS, DATA_START, NULL_BITS] = [0, 4, 12, 18, 20, 22, 23];
const HAS_NULLS = 0x0001;
const HAS_LONG_VALUES = 0x0004;
const ONLY_LOCKED = 0x0080;
const XMIN_COMMITTED = 0x0100;
const XMIN_ABORTED = 0x0200;
const FROZEN = XMIN_COMMITTED | XMIN_ABORTED;
const XMAX_COMMITTED = 0x0400;
const XMAX_INVALID = 0x0800;
const XMAX_IS_GROUP = 0x1000;
const COLUMN_COUNT = 0x07ff;
const IN_UPDATE_CHAIN = 0xc000;
const POINTER_HEADER = 0x01;
const POINTER_BYTES = 18;
const SIZE_BITS = 0x3fffffff;

export function horizonOf({ values }: ControlData): Horizon {
  const last = (label: string): number => Number(/\d+$/.exec(values.get(`Latest checkpoint's ${label}`) ?? '')?.[0]);
  return { transaction: last('NextXID'), group: last('NextMultiXactId') };
}

/** Transaction numbers wrap around. */
function precedes(id: number, other: number): boolean {
  return ((id - other) | 0) < 0;
}

/**
 * Makes a row version stand alone in `block`, and rids it of transactions beyond the horizon: the two sides of the twin
 * have used those numbers for other things. False if it is dead, or cannot be known to be alive.
 */
export function adopt({ bytes, number }: Item, block: number, horizon?: Horizon): boolean {
  if (bytes.length < NULL_BITS || bytes.readUInt8(DATA_START) > bytes.length) return false;
  let flags = bytes.readUInt16LE(FLAGS);
  if ((flags & FROZEN) === XMIN_ABORTED) return false;
  if (flags & XMAX_COMMITTED && !(flags & (ONLY_LOCKED | XMAX_IS_GROUP | XMAX_INVALID))) return false;
  if (horizon) {
    if (flags & XMIN_COMMITTED) flags |= FROZEN;
    else if (!precedes(bytes.readUInt32LE(XMIN), horizon.transaction)) return false;
    if (!precedes(bytes.readUInt32LE(XMAX), flags & XMAX_IS_GROUP ? horizon.group : horizon.transaction))
      flags |= XMAX_INVALID;
  }
  bytes.writeUInt16LE(flags, FLAGS);
  bytes.writeUInt16LE(bytes.readUInt16LE(FLAGS_2) & ~IN_UPDATE_CHAIN, FLAGS_2);
  bytes.writeUInt16LE(block >>> 16, ADDRESS);
  bytes.writeUInt16LE(block & 0xffff, ADDRESS + 2);
  bytes.writeUInt16LE(number, ADDRESS + 4);
  return true;
}

/** Makes an adopted row visible to a server that knows none of its transactions. False if it is dead. */
export function freeze({ bytes }: Item, isCommitted: (transaction: number) => boolean): boolean {
  const flags = bytes.readUInt16LE(FLAGS);
  if (!(flags & XMIN_COMMITTED) && !isCommitted(bytes.readUInt32LE(XMIN))) return false;
  // A group that did more than lock the row is taken to have replaced it.
  const wasWritten = !(flags & (XMAX_INVALID | ONLY_LOCKED));
  if (wasWritten && (flags & XMAX_IS_GROUP || isCommitted(bytes.readUInt32LE(XMAX)))) return false;
  bytes.writeUInt16LE(flags | FROZEN | XMAX_INVALID, FLAGS);
  return true;
}

export function dataOf(row: Buffer): Buffer {
  return row.subarray(row.readUInt8(DATA_START));
}

/** The bytes of the value of varying length at `at`, and how many of them are its header. */
export function measureValue(data: Buffer, at: number): { bytes: number; header: number } {
  const first = data.readUInt8(at);
  if (first === POINTER_HEADER) return { bytes: POINTER_BYTES, header: 2 };
  return first & 1 ? { bytes: first >>> 1, header: 1 } : { bytes: data.readUInt32LE(at) >>> 2, header: 4 };
}

/** The TOAST values in the wanted columns, which count from 1. Throws if the row does not fit its columns. */
export function toastPointersOf(
  row: Buffer,
  columns: ColumnLayout[],
  isRead: (column: number) => boolean,
): ToastPointer[] {
  const flags = row.readUInt16LE(FLAGS);
  if (!(flags & HAS_LONG_VALUES)) return [];
  const data = dataOf(row);
  const found: ToastPointer[] = [];
  let at = 0;
  columns.slice(0, row.readUInt16LE(FLAGS_2) & COLUMN_COUNT).forEach(({ length, alignment }, index) => {
    if (flags & HAS_NULLS && !(row.readUInt8(NULL_BITS + (index >> 3)) & (1 << (index & 7)))) return;
    // Padding is zeros, and a value with a one-byte header has none.
    if (length > 0 || data[at] === 0) at = Math.ceil(at / alignment) * alignment;
    if (length < 0 && data[at] === POINTER_HEADER && isRead(index + 1))
      found.push({ storedBytes: data.readUInt32LE(at + 6) & SIZE_BITS, id: data.readUInt32LE(at + 10) });
    at += length > 0 ? length : measureValue(data, at).bytes;
  });
  return found;
}
