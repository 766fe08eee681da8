import { endianness } from 'node:os';
import crc32c from 'crc-32/crc32c.js';
import { getOrAdd } from '../../collections.js';
import { NoTwinError } from '../no-twin.js';

// The layout of xlog_internal.h and xlogrecord.h, which has been the same since 9.5 but for the flags of an image.
const SHORT_PAGE_HEADER = 24;
const LONG_PAGE_HEADER = 40;
const HAS_LONG_HEADER = 2;
const RECORD_HEADER = 24;
/** The headers of a record's blocks follow its own, and take no more than this with it. */
const ALL_HEADERS = 1024;
const ALIGNMENT = 8;
const AT = { pageFlags: 2, previous: 8, info: 16, manager: 17, checksum: 20 };
const ID = { lastBlock: 32, topTransaction: 252, origin: 253, longData: 254, shortData: 255 };
const BLOCK = { fork: 0x0f, hasImage: 0x10, sameRelation: 0x80 };
const IMAGE = { hasHole: 0x01, compressedBefore15: 0x02, compressed: 0x1c };
const NO_OP = { manager: 0, info: 0x20 };
const LONG_DATA_HEADER = 5;
const ZEROS = Buffer.alloc(8192);
const ORDER = endianness();

export interface WalRecord {
  manager: number;
  /** Which of its manager's records it is. */
  type: number;
  /** The pages that it changes. */
  blocks: { database: number; relation: number; fork: number }[];
}

export interface WalFormat {
  pageBytes: number;
  major: number;
}

/**
 * Reads the headers of each record in a stream of WAL pages. One that is not wanted becomes a record of the same length
 * that holds only zeros and does nothing, so that every position in the WAL stays what it was.
 */
export class RecordFilter {
  /** Recovery gets at least this far if it takes every record. Those of the last page may be half written. */
  reaches = 0n;
  private readonly headers = Buffer.alloc(ALL_HEADERS);
  private headerBytes = 0;
  /** Where those bytes came from. A record may go on in the next page. */
  private places: Buffer[] = [];
  private recordAt = 0n;
  private previousAt?: bigint;
  /** What is left of the current record, with its padding. */
  private bytesLeft = 0;
  private isBlanking = false;
  private hasEnded = false;
  private readonly checksumOfZeros = new Map<number, number>();

  constructor(
    private readonly start: bigint,
    private readonly end: bigint,
    private readonly format: WalFormat,
    private readonly isReplayed: (record: WalRecord) => boolean,
  ) {}

  /** Changes these pages in place, and may still change the last of those that it was given before. */
  take(position: bigint, pages: Buffer): void {
    const { pageBytes } = this.format;
    for (let at = 0; at < pages.length; at += pageBytes)
      this.takePage(position + BigInt(at), pages.subarray(at, at + pageBytes));
  }

  private takePage(address: bigint, page: Buffer): void {
    const isLong = (page[`readUInt16${ORDER}`](AT.pageFlags) & HAS_LONG_HEADER) !== 0;
    let at = Math.max(isLong ? LONG_PAGE_HEADER : SHORT_PAGE_HEADER, Number(this.start - address));
    while (at < page.length && !this.hasEnded) {
      if (this.bytesLeft > 0) {
        const passed = Math.min(this.bytesLeft, page.length - at);
        if (this.isBlanking) page.fill(0, at, at + passed);
        this.bytesLeft -= passed;
        at += passed;
        continue;
      }
      // Records are aligned, so the length that opens one is never split.
      const length = (this.headerBytes === 0 ? page.subarray(at) : this.headers)[`readUInt32${ORDER}`](0);
      // Zeros follow the last record, and one that switches to the next segment.
      if (length === 0) return;
      if (this.headerBytes === 0) this.recordAt = address + BigInt(at);
      const neededBytes = Math.min(Math.max(length, RECORD_HEADER), ALL_HEADERS);
      const place = page.subarray(at, at + neededBytes - this.headerBytes);
      this.places.push(place);
      this.headerBytes += place.copy(this.headers, this.headerBytes);
      at += place.length;
      if (this.headerBytes === neededBytes) this.takeRecord(length, address);
    }
  }

  private takeRecord(length: number, page: bigint): void {
    const { headers } = this;
    const previous = headers[`readBigUInt64${ORDER}`](AT.previous);
    const blocks = previous === (this.previousAt ?? previous) ? this.readBlocks(length) : undefined;
    const isLastPage = page + BigInt(this.format.pageBytes) >= this.end;
    if (!blocks) {
      // The server may have been in the middle of the last one. Recovery ends there too.
      this.hasEnded = this.previousAt !== undefined && isLastPage;
      if (this.hasEnded) return;
      throw new NoTwinError(
        "the running server's WAL cannot be read, perhaps because it is encrypted; check a stopped copy",
      );
    }
    const type = headers.readUInt8(AT.info) & 0xf0;
    this.isBlanking = !this.isReplayed({ manager: headers.readUInt8(AT.manager), type, blocks });
    if (this.isBlanking) this.blank(length);
    this.previousAt = this.recordAt;
    if (!isLastPage) this.reaches = this.recordAt;
    this.bytesLeft = Math.ceil(length / ALIGNMENT) * ALIGNMENT - this.headerBytes;
    this.headerBytes = 0;
    this.places = [];
  }

  /** Undefined if the lengths in the headers do not add up to the record's. */
  private readBlocks(length: number): WalRecord['blocks'] | undefined {
    const blocks: WalRecord['blocks'] = [];
    const compressed = this.format.major < 15 ? IMAGE.compressedBefore15 : IMAGE.compressed;
    let at = RECORD_HEADER;
    let dataBytes = 0;
    const read = (bytes: number): number => {
      at += bytes;
      return at <= ALL_HEADERS ? this.headers[`readUInt${ORDER}`](at - bytes, bytes) : Number.NaN;
    };
    while (at + dataBytes < length) {
      const id = read(1);
      if (id === ID.shortData || id === ID.longData) {
        dataBytes += read(id === ID.shortData ? 1 : 4);
        break;
      }
      if (id === ID.origin || id === ID.topTransaction) {
        read(id === ID.origin ? 2 : 4);
        continue;
      }
      if (!(id <= ID.lastBlock)) return undefined;
      const flags = read(1);
      dataBytes += read(2);
      if (flags & BLOCK.hasImage) {
        dataBytes += read(2);
        const [, image] = [read(2), read(1)];
        if (image & IMAGE.hasHole && image & compressed) read(2);
      }
      const last = blocks.at(-1);
      const [, database, relation] =
        flags & BLOCK.sameRelation && last ? [0, last.database, last.relation] : [read(4), read(4), read(4)];
      read(4);
      blocks.push({ database, relation, fork: flags & BLOCK.fork });
    }
    return at + dataBytes === length ? blocks : undefined;
  }

  /** The checksum is of the rest of the record first, and then of its header. */
  private blank(length: number): void {
    const { headers } = this;
    const dataBytes = length - RECORD_HEADER - LONG_DATA_HEADER;
    headers.fill(0, RECORD_HEADER);
    headers.writeUInt8(NO_OP.info, AT.info);
    headers.writeUInt8(NO_OP.manager, AT.manager);
    headers.writeUInt8(ID.longData, RECORD_HEADER);
    headers[`writeUInt32${ORDER}`](dataBytes, RECORD_HEADER + 1);
    const ofRest = getOrAdd(this.checksumOfZeros, dataBytes, () => {
      let checksum = crc32c.buf(headers.subarray(RECORD_HEADER, RECORD_HEADER + LONG_DATA_HEADER));
      for (let left = dataBytes; left > 0; left -= ZEROS.length)
        checksum = crc32c.buf(ZEROS.subarray(0, left), checksum);
      return checksum;
    });
    headers[`writeInt32${ORDER}`](crc32c.buf(headers.subarray(0, AT.checksum), ofRest), AT.checksum);
    let from = 0;
    for (const place of this.places) from += headers.copy(place, 0, from);
  }
}
