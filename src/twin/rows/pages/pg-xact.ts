import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { getOrAdd } from '../../../collections.js';
import { attempt } from '../../../errors.js';

const FOLDERS = ['pg_xact', 'lt_xact'];
const TRANSACTIONS_IN_A_BYTE = 4;
const PAGES_IN_A_FILE = 32;
const FIRST_NORMAL_TRANSACTION = 3;
const COMMITTED = 1;

/** Tells from a cluster's files whether a transaction committed. */
export function pgXactOf(dataDir: string, pageBytes: number): (transaction: number) => boolean {
  const inAFile = TRANSACTIONS_IN_A_BYTE * pageBytes * PAGES_IN_A_FILE;
  const files = new Map<number, Buffer>();
  const read = (file: number): Buffer => {
    const name = file.toString(16).toUpperCase().padStart(4, '0');
    return Buffer.concat(FOLDERS.flatMap((folder) => attempt(() => readFileSync(join(dataDir, folder, name))) ?? []));
  };
  return (transaction) => {
    if (transaction < FIRST_NORMAL_TRANSACTION) return transaction > 0;
    const [file, at] = [Math.floor(transaction / inAFile), transaction % inAFile];
    const byte = getOrAdd(files, file, () => read(file))[Math.floor(at / TRANSACTIONS_IN_A_BYTE)] ?? 0;
    return ((byte >> (2 * (at % TRANSACTIONS_IN_A_BYTE))) & 3) === COMMITTED;
  };
}
