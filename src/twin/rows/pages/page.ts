// The layout that all pages share. The upgrade copies pages as they are, so it is the same in every version.

export interface Item {
  /** From 1. */
  number: number;
  /** A view into the page. */
  bytes: Buffer;
}

const LOWER = 12;
const UPPER = 14;
const SPECIAL = 16;
const SIZE_AND_VERSION = 18;
const PRUNE_XID = 20;
const HEADER_BYTES = 24;
const POINTER_BYTES = 4;
const LAYOUT_VERSION = 4;
const IN_USE = 1;

/** The items in use. Undefined if this is no page that we can read: damaged, or encrypted. */
export function itemsOf(page: Buffer): Item[] | undefined {
  const [lower, upper] = [page.readUInt16LE(LOWER), page.readUInt16LE(UPPER)];
  if (upper === 0) return page.every((byte) => byte === 0) ? [] : undefined;
  const end = page.readUInt16LE(SPECIAL);
  const isSound = lower >= HEADER_BYTES && lower <= upper && upper <= end && end <= page.length;
  if (!isSound || page.readUInt16LE(SIZE_AND_VERSION) !== page.length + LAYOUT_VERSION) return undefined;
  const items: Item[] = [];
  for (let at = HEADER_BYTES, number = 1; at < lower; at += POINTER_BYTES, number++) {
    const pointer = page.readUInt32LE(at);
    if (((pointer >>> 15) & 3) !== IN_USE) continue;
    const [start, length] = [pointer & 0x7fff, pointer >>> 17];
    if (start < upper || start + length > end) return undefined;
    items.push({ number, bytes: page.subarray(start, start + length) });
  }
  return items;
}

/** Frees every other item. */
export function keepOnly(page: Buffer, items: Item[]): void {
  const kept = new Set(items.map(({ number }) => number));
  const lower = page.readUInt16LE(LOWER);
  for (let at = HEADER_BYTES, number = 1; at < lower; at += POINTER_BYTES, number++)
    if (!kept.has(number)) page.writeUInt32LE(0, at);
}

/** Pruning would follow transactions and row versions that the twin does not have. */
export function preventPruning(page: Buffer): void {
  page.writeUInt32LE(0, PRUNE_XID);
}

/** The end of the page, which an index uses for its links. */
export function specialOf(page: Buffer): Buffer {
  return page.subarray(page.readUInt16LE(SPECIAL));
}

export function contentsOf(page: Buffer): Buffer {
  return page.subarray(HEADER_BYTES);
}

/** A block number in a row's address is stored as two halves. */
export function blockAt(bytes: Buffer, at: number): number {
  return bytes.readUInt16LE(at) * 0x10000 + bytes.readUInt16LE(at + 2);
}
