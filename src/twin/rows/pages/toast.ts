import { attempt } from '../../../errors.js';
import { dataOf, measureValue, type ToastPointer } from './heap-row.js';
import { blockAt, contentsOf, itemsOf, preventPruning, specialOf } from './page.js';
import type { PageReader, PageWriter } from './relation-file.js';

export interface Route {
  from: PageReader;
  to: PageWriter[];
}

interface IndexPage {
  isLeaf: boolean;
  right: number;
  /** No value on the page has a higher id. */
  highest: number;
  /** In a leaf, where a chunk lies. Above, the page where this id and higher ones begin. */
  entries: { id: number; block: number; item: number }[];
}

const FAST_ROOT = 16;
const [RIGHT_LINK, PAGE_FLAGS] = [4, 12];
const LEAF = 1;
const DELETED = 4;
const HALF_DEAD = 16;
const KEY = 8;
/** After the value's id and the chunk's number. */
const CHUNK_DATA = 8;
const CACHED_INDEX_PAGES = 2000;

/**
 * Copies single TOAST values to the twin: their chunks, and those pages of the TOAST index that the server will pass on
 * its way to them. All keep their block numbers, so no index has to be built.
 */
export class ToastCopier {
  bytes = 0;
  private readonly copied = new Map<Route, Set<number>>();
  private readonly indexPages = new Map<number, IndexPage>();
  private root?: number;

  constructor(
    private readonly chunks: Route,
    private readonly index: Route,
  ) {
    this.copied.set(chunks, new Set()).set(index, new Set());
  }

  /** False if the value is not all there, as when its row is dead or a running server has moved on. */
  copy({ id, storedBytes }: ToastPointer): boolean {
    this.root ??= contentsOf(this.fetch(this.index, 0) ?? Buffer.alloc(64)).readUInt32LE(FAST_ROOT);
    let found = 0;
    let page: { block: number; items: ReturnType<typeof itemsOf> } | undefined;
    for (const { block, item } of this.search(id)) {
      if (page?.block !== block) {
        const bytes = this.fetch(this.chunks, block);
        page = { block, items: bytes && itemsOf(bytes) };
      }
      const row = page.items?.find(({ number }) => number === item)?.bytes;
      found += (row && attempt(() => chunkLength(dataOf(row), id))) ?? 0;
    }
    return found === storedBytes;
  }

  /** Goes down the index a level at a time, through every page whose range touches the id. */
  private search(id: number): IndexPage['entries'] {
    const seen = new Set<number>();
    const chunks: IndexPage['entries'] = [];
    const blocks = this.root ? [this.root] : [];
    for (const block of blocks) {
      const page = seen.has(block) ? undefined : this.indexPage(block);
      seen.add(block);
      if (!page) continue;
      const { isLeaf, right, highest, entries } = page;
      if (highest <= id) blocks.push(right);
      entries.forEach((entry, at) => {
        if (isLeaf && entry.id === id) chunks.push(entry);
        if (!isLeaf && entry.id <= id && id <= (entries[at + 1]?.id ?? highest)) blocks.push(entry.block);
      });
    }
    return chunks;
  }

  private indexPage(block: number): IndexPage | undefined {
    if (!this.indexPages.has(block)) {
      if (this.indexPages.size >= CACHED_INDEX_PAGES) this.indexPages.clear();
      const bytes = this.fetch(this.index, block);
      const page = bytes && attempt(() => readIndexPage(bytes));
      if (page) this.indexPages.set(block, page);
    }
    return this.indexPages.get(block);
  }

  private fetch(route: Route, block: number): Buffer | undefined {
    const copied = this.copied.get(route);
    const page = route.from.read(block);
    // A running server's page may have gained chunks since we copied it.
    if (!page || (copied?.has(block) && !route.from.isMoving)) return page;
    if (route === this.chunks) {
      if (!itemsOf(page)) return undefined;
      preventPruning(page);
    }
    for (const writer of route.to) writer.write(block, page);
    if (!copied?.has(block)) this.bytes += page.length;
    copied?.add(block);
    return page;
  }
}

function chunkLength(chunk: Buffer, id: number): number {
  const { bytes, header } = measureValue(chunk, CHUNK_DATA);
  return chunk.readUInt32LE(0) === id ? bytes - header : 0;
}

function readIndexPage(page: Buffer): IndexPage {
  const special = specialOf(page);
  const [right, flags] = [special.readUInt32LE(RIGHT_LINK), special.readUInt16LE(PAGE_FLAGS)];
  const isLeaf = (flags & LEAF) !== 0;
  if (flags & (DELETED | HALF_DEAD)) return { isLeaf, right, highest: 0, entries: [] };
  const entries = (itemsOf(page) ?? []).map(({ bytes }) => ({
    // The first entry of an upper page has no key.
    id: bytes.length > KEY ? bytes.readUInt32LE(KEY) : 0,
    block: blockAt(bytes, 0),
    item: bytes.readUInt16LE(4),
  }));
  const highest = right === 0 ? Number.POSITIVE_INFINITY : (entries.shift()?.id ?? 0);
  return { isLeaf, right, highest, entries };
}
