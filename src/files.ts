import { randomBytes } from 'node:crypto';
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** A reader sees the old file or the whole new one, and a failure leaves the old one. */
export function writeAtomically(target: string, chunks: Iterable<string>, mode = 0o666): void {
  const existing = statSync(target, { throwIfNoEntry: false });
  const path = existing ? realpathSync(target) : target;
  const temporary = join(dirname(path), `.${basename(path).slice(0, 60)}.${randomBytes(6).toString('hex')}`);
  const file = openSync(temporary, 'wx', existing ? existing.mode & 0o777 : mode);
  try {
    for (const chunk of chunks) writeFileSync(file, chunk);
    fsyncSync(file);
    renameSync(temporary, path);
  } finally {
    closeSync(file);
    rmSync(temporary, { force: true });
  }
}

/** Found before the run, so that its result is not lost at the end. */
export function unwritableFile(option: string, path: string): string[] {
  const folder = dirname(path);
  if (!existsSync(folder) || !statSync(folder).isDirectory())
    return [`${option}: the folder ${folder} does not exist; create it first.`];
  if (!isWritable(folder)) return [`${option}: this user cannot write in ${folder}; choose another folder.`];
  return existsSync(path) && !statSync(path).isFile() ? [`${option}: ${path} is not a file; give a file's name.`] : [];
}

/** Reads a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function readText(path: string): string {
  const bytes = readFileSync(path);
  const [first, second] = bytes;
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = isLittleEndian || isBigEndian ? 'utf-16le' : 'utf-8';
  const ordered = isBigEndian ? bytes.subarray(0, bytes.length & ~1).swap16() : bytes;
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(ordered).replace(/^\ufeff+/, '');
  } catch {
    const text = new TextDecoder(encoding).decode(ordered);
    throw new Error(`line ${lineAt(text, text.indexOf('\ufffd'))}: it is neither UTF-8 nor UTF-16; save it as UTF-8`);
  }
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n|\n|\r/).length;
}

export function mayAccess(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

export function isWritable(folder: string): boolean {
  return mayAccess(folder, constants.W_OK | constants.X_OK);
}

/** By their spelling alone. A folder is within itself. */
export function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}

/** Fills the buffer from the start of a file, as far as that goes. */
export function readStart(path: string, into: Buffer): Buffer {
  const file = openSync(path, 'r');
  try {
    readSync(file, into);
    return into;
  } finally {
    closeSync(file);
  }
}
