import { closeSync, existsSync, ftruncateSync, mkdirSync, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { endianness } from 'node:os';
import { basename, join } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import type { ControlData } from '../../cluster/control-data.js';
import { findFile } from '../../system/names.js';
import { OvertakenError } from '../no-twin.js';
import { asFileName, parsePosition, Timelines } from './timelines.js';
import { RecordFilter, type WalRecord } from './wal-records.js';

const CHUNK_BYTES = 2 ** 20;
const PAGE_ADDRESS_AT = 8;
const RECYCLED = 'a checkpoint recycled WAL while the running server was being copied';

export function redoOf({ values }: ControlData): bigint {
  return parsePosition(values.get("Latest checkpoint's REDO location"));
}

/** A cluster's WAL, which is only ever read. */
export class Wal {
  /** Once it has been copied for replay: the position that recovery must reach. */
  reaches = 0n;
  private readonly folder: string;
  private readonly segmentBytes: bigint;
  private readonly pageBytes: number;
  private readonly timelines: Timelines;

  constructor(
    dataDir: string,
    control: ControlData,
    private readonly major: number,
  ) {
    this.folder = findFile(dataDir, 'wal') ?? join(dataDir, 'pg_wal');
    this.segmentBytes = BigInt(control.walSegmentBytes);
    this.pageBytes = Number(control.values.get('WAL block size'));
    this.timelines = new Timelines(this.folder, control);
  }

  /** Where the written pages end. A recycled page still has the address that it had before. */
  endAfter(start: bigint): bigint {
    let written = start - (start % BigInt(this.pageBytes));
    if (!this.isWritten(written)) throw new OvertakenError(RECYCLED);
    written -= written % this.segmentBytes;
    while (this.isWritten(written + this.segmentBytes)) written += this.segmentBytes;
    for (let step = this.segmentBytes / 2n; step >= this.pageBytes; step /= 2n) {
      if (this.isWritten(written + step) || written + step <= start) written += step;
    }
    return written + BigInt(this.pageBytes);
  }

  /**
   * Copies the pages from `start` to `end`; the rest of each segment is a hole. WAL that will be replayed is read on
   * the way, and loses the records that `isReplayed` refuses.
   */
  async copy(
    start: bigint,
    end: bigint,
    dataDir: string,
    signal: AbortSignal,
    isReplayed?: (record: WalRecord) => boolean,
  ): Promise<void> {
    const folder = join(dataDir, basename(this.folder));
    for (const name of ['archive_status', 'summaries']) mkdirSync(join(folder, name), { recursive: true, mode: 0o700 });
    const { history } = this.timelines;
    if (history) writeFileSync(join(folder, history.name), history.text, { mode: 0o600 });
    const filter =
      isReplayed && new RecordFilter(start, end, { pageBytes: this.pageBytes, major: this.major }, isReplayed);
    // A record's headers may go on in the next chunk, so each chunk is written only once the next has been read.
    const chunks = [Buffer.alloc(CHUNK_BYTES), Buffer.alloc(CHUNK_BYTES)] as [Buffer, Buffer];
    let writeLast = (): void => {};
    for (let at = start - (start % BigInt(this.pageBytes)); at < end; chunks.reverse()) {
      const offset = Number(at % this.segmentBytes);
      const length = Math.min(CHUNK_BYTES, Number(end - at), Number(this.segmentBytes) - offset);
      const target = join(folder, this.nameOf(at));
      if (!existsSync(target)) {
        // The server reads a segment's first page before any other.
        this.write(target, this.read(at - BigInt(offset), Buffer.alloc(this.pageBytes)), 0, 'wx');
      }
      const pages = this.read(at, chunks[0].subarray(0, length));
      filter?.take(at, pages);
      writeLast();
      writeLast = () => this.write(target, pages, offset, 'r+');
      at += BigInt(length);
      await yieldToEvents(undefined, { signal });
    }
    writeLast();
    this.reaches = filter?.reaches ?? 0n;
  }

  /** The segment in which a timeline begins is that timeline's, with the earlier pages copied into it. */
  private nameOf(position: bigint): string {
    const timeline = this.timelines.at(position - (position % this.segmentBytes) + this.segmentBytes - 1n);
    return [timeline, position >> 32n, (position % 2n ** 32n) / this.segmentBytes].map(asFileName).join('');
  }

  private isWritten(page: bigint): boolean {
    if (!existsSync(join(this.folder, this.nameOf(page)))) return false;
    const header = this.read(page, Buffer.alloc(16));
    return header[`readBigUInt64${endianness()}`](PAGE_ADDRESS_AT) === page;
  }

  /** A segment is renamed before it is used again, so what was read is good if the name is still there. */
  private read(position: bigint, into: Buffer): Buffer {
    const path = join(this.folder, this.nameOf(position));
    if (!existsSync(path)) throw new OvertakenError(RECYCLED);
    const file = openSync(path, 'r');
    try {
      readSync(file, into, 0, into.length, Number(position % this.segmentBytes));
    } finally {
      closeSync(file);
    }
    if (!existsSync(path)) throw new OvertakenError(RECYCLED);
    return into;
  }

  private write(path: string, bytes: Buffer, offset: number, flags: string): void {
    const file = openSync(path, flags, 0o600);
    try {
      for (let done = 0; done < bytes.length; )
        done += writeSync(file, bytes, done, bytes.length - done, offset + done);
      ftruncateSync(file, Number(this.segmentBytes));
    } finally {
      closeSync(file);
    }
  }
}
