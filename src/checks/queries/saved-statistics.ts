// A stopped server's remembered statements are read from the file in which it saved them. A server that loaded the
// file would delete it, and could only show it if the library were preloaded and the extension created.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { attempt } from '../../errors.js';
import { decodeLines } from './files/decode.js';

export interface Remembered {
  extension: string;
  databaseOid: number;
  text: string;
  calls: number;
  /** Undefined before 14, and in the older versions of the extension's view. */
  isTopLevel?: boolean;
}

/** The size of the C structure before each text, and where in it the text's length stands. */
interface Layout {
  size: number;
  lengthAt: number;
}

const HEADER_BYTES = 12;
const MOST_TRAILER_BYTES = 64;
const LARGEST_ENTRY = 4096;

export function savedStatisticsFiles(dataDir: string): string[] {
  return ['pg_stat', 'lt_stat'].flatMap((name) =>
    (attempt(() => readdirSync(join(dataDir, name))) ?? [])
      .filter((file) => /^(pg|lt)_stat_statements\.stat$/.test(file))
      .map((file) => join(dataDir, name, file)),
  );
}

export function readSavedStatistics(path: string): Remembered[] {
  const bytes = readFileSync(path);
  const total = bytes.length >= HEADER_BYTES ? bytes.readInt32LE(8) : -1;
  if (total === 0) return [];
  const layout = total > 0 ? findLayout(bytes, total) : undefined;
  if (!layout) {
    throw new Error(
      `${path}, in which the old server saved its remembered statements, is damaged or of an unknown format; check the running server with --live`,
    );
  }
  // The key gains a field in 14. From 13 on, the count of plans stands before that of runs.
  const major = Math.floor(bytes.readUInt32LE(4) / 100);
  const callsAt = major >= 14 ? 32 : major === 13 ? 24 : 16;
  return (entriesOf(bytes, total, layout) ?? []).map(({ start, end }) => ({
    extension: basename(path, '.stat'),
    databaseOid: bytes.readUInt32LE(start + 4),
    text: decodeLines(bytes.subarray(start + layout.size, end)),
    isTopLevel: major >= 14 ? bytes[start + 16] !== 0 : undefined,
    calls: Math.max(1, bytes.readUInt32LE(start + callsAt) + 2 ** 32 * bytes.readUInt16LE(start + callsAt + 4)),
  }));
}

/** Every release has its own counters, so the layout is found and not known: only the right one leads to the file's end. */
function findLayout(bytes: Buffer, total: number): Layout | undefined {
  for (let size = 64; size <= LARGEST_ENTRY; size += 8) {
    for (let lengthAt = 48; lengthAt < size; lengthAt += 4)
      if (entriesOf(bytes, total, { size, lengthAt })) return { size, lengthAt };
  }
  return undefined;
}

function entriesOf(
  bytes: Buffer,
  total: number,
  { size, lengthAt }: Layout,
): { start: number; end: number }[] | undefined {
  const entries: { start: number; end: number }[] = [];
  let start = HEADER_BYTES;
  while (entries.length < total) {
    if (start + size >= bytes.length) return undefined;
    const length = bytes.readInt32LE(start + lengthAt);
    const end = start + size + length;
    if (length < 0 || bytes.indexOf(0, start + size) !== end) return undefined;
    entries.push({ start, end });
    start = end + 1;
  }
  // A routine's expression may be as short as `0`, but so is a counter that is taken for a text.
  const holdsText = entries.some((entry) => entry.end - entry.start - size >= 3);
  return holdsText && bytes.length - start <= MOST_TRAILER_BYTES ? entries : undefined;
}
