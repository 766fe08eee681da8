import { closeSync, openSync, readSync, rmSync, statSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import type { ControlData } from '../../../cluster/control-data.js';
import { getOrAdd } from '../../../collections.js';
import { attempt } from '../../../errors.js';

export interface Geometry {
  pageBytes: number;
  segmentPages: number;
}

const READS_OF_A_MOVING_PAGE = 4;
const LSN_BYTES = 8;

export function geometryOf({ values, pageBytes }: ControlData): Geometry {
  return {
    pageBytes,
    segmentPages: Number(values.get('Blocks per segment of large relation')),
  };
}

function segmentPath(path: string, segment: number): string {
  return segment === 0 ? path : `${path}.${segment}`;
}

export function countPages(path: string, { pageBytes, segmentPages }: Geometry): number {
  for (let segment = 0; ; segment++) {
    const pages = Math.floor((attempt(() => statSync(segmentPath(path, segment)).size) ?? 0) / pageBytes);
    if (pages < segmentPages) return segment * segmentPages + pages;
  }
}

abstract class RelationFile {
  protected readonly descriptors = new Map<number, number>();

  constructor(
    readonly path: string,
    readonly geometry: Geometry,
  ) {}

  protected locate(block: number, open: (segment: number) => number): [descriptor: number, position: number] {
    const { pageBytes, segmentPages } = this.geometry;
    const segment = Math.floor(block / segmentPages);
    return [getOrAdd(this.descriptors, segment, () => open(segment)), (block % segmentPages) * pageBytes];
  }

  close(): void {
    for (const descriptor of this.descriptors.values()) closeSync(descriptor);
    this.descriptors.clear();
  }
}

/** Opens a relation's files for reading only. */
export class PageReader extends RelationFile {
  constructor(
    path: string,
    geometry: Geometry,
    readonly isMoving = false,
  ) {
    super(path, geometry);
  }

  /** Undefined if the page is gone. A running server may be writing it, so then it must read the same twice. */
  read(block: number): Buffer | undefined {
    let page = this.readOnce(block);
    if (!this.isMoving) return page;
    for (let reads = 1; page && reads < READS_OF_A_MOVING_PAGE; reads++) {
      const again = this.readOnce(block);
      if (again?.equals(page)) return page;
      page = again;
    }
    return undefined;
  }

  private readOnce(block: number): Buffer | undefined {
    return attempt(() => {
      const [descriptor, position] = this.locate(block, (segment) => openSync(segmentPath(this.path, segment), 'r'));
      const page = Buffer.allocUnsafe(this.geometry.pageBytes);
      return readSync(descriptor, page, 0, page.length, position) === page.length ? page : undefined;
    });
  }
}

/** Fills one of the twin's empty files. Pages that are left out are holes, and take no room. */
export class PageWriter extends RelationFile {
  private lastSegment = 0;

  write(block: number, page: Buffer): void {
    // The server refuses to write back a page from a later place in the WAL than it has reached.
    page.fill(0, 0, LSN_BYTES);
    const [descriptor, position] = this.locate(block, (segment) => this.openSegment(segment));
    if (writeSync(descriptor, page, 0, page.length, position) < page.length)
      throw Object.assign(new Error('no space is left in the scratch folder'), { code: 'ENOSPC' });
  }

  /** Leaves the file empty again. */
  empty(): void {
    this.close();
    truncateSync(this.path);
    for (; this.lastSegment > 0; this.lastSegment--) rmSync(segmentPath(this.path, this.lastSegment), { force: true });
  }

  /** The server looks for a segment only if all before it have their full length. */
  private openSegment(segment: number): number {
    while (this.lastSegment < segment) {
      truncateSync(segmentPath(this.path, this.lastSegment), this.geometry.pageBytes * this.geometry.segmentPages);
      writeFileSync(segmentPath(this.path, ++this.lastSegment), Buffer.alloc(0), { mode: 0o600 });
    }
    return openSync(segmentPath(this.path, segment), 'r+');
  }
}
