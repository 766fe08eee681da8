import { endianness } from 'node:os';
import { attempt } from '../../errors.js';
import { readStart } from '../../files.js';

const SPECIAL_SPACE_AT = 16;
const SPECIAL_BYTES = 8;
const SEQUENCE_MAGIC = 0x1717;

/** Whether a relation's file starts with a sequence's page. No catalog shows a sequence before it is committed. */
export function holdsSequence(path: string, pageBytes: number): boolean {
  const page = Buffer.alloc(pageBytes);
  attempt(() => readStart(path, page));
  const special = pageBytes - SPECIAL_BYTES;
  return (
    page[`readUInt16${endianness()}`](SPECIAL_SPACE_AT) === special &&
    page[`readUInt32${endianness()}`](special) === SEQUENCE_MAGIC
  );
}
