import { join } from 'node:path';
import { attempt } from '../errors.js';
import { readStart } from '../files.js';
import type { Cluster } from './cluster.js';
import { databaseParents, databasesIn, listFolder } from './folders.js';
import { FIRST_USER_OID } from './oids.js';

const MOST_FILES_COMPARED = 1000;
const LSN_BYTES = 8;

/** Whether an upgrade has put the old cluster's tables in the new one. It reads files only, and starts nothing. */
export function isFilledByUpgrade(old: Cluster, target: Cluster): boolean {
  // A tablespace's folder is then the same one for both.
  const withTablespaces = old.control.catalogVersion !== target.control.catalogVersion;
  const theirs = relationFiles(target, withTablespaces);
  if (theirs.size === 0) return false;
  const pairs = [...relationFiles(old, withTablespaces)].flatMap(([name, path]) => {
    const namesake = theirs.get(name);
    return namesake ? [[path, namesake] as const] : [];
  });
  if (continuesCounters(old, target) && (pairs.length > 0 || target.installation.version.major < 15)) return true;
  // The old cluster has been used since. A page that neither side changed still shows where it came from.
  // An upgrade always leaves the first WAL segment behind.
  return (
    walSegmentOf(target) > 1n &&
    pairs.slice(0, MOST_FILES_COMPARED).some(([path, namesake]) => {
      const position = firstPagePosition(path);
      return position !== undefined && position > 1n && position === firstPagePosition(namesake);
    })
  );
}

/** The upgrade hands on the transaction counter, starts the WAL after the old one's, and last of all sets the OID counter. */
function continuesCounters(old: Cluster, target: Cluster): boolean {
  return (
    target.control.nextOid >= old.control.nextOid &&
    nextTransactionOf(target) > nextTransactionOf(old) &&
    walSegmentOf(target) > walSegmentOf(old)
  );
}

function nextTransactionOf({ control }: Cluster): bigint {
  const [, epoch = '0', id = '0'] =
    /(\d+)[:/](\d+)/.exec(control.values.get("Latest checkpoint's NextXID") ?? '') ?? [];
  return (BigInt(epoch) << 32n) + BigInt(id);
}

/** A WAL file's name starts with its timeline, which the upgrade resets. */
function walSegmentOf({ control }: Cluster): bigint {
  const [, segment = '0'] =
    /^[\dA-F]{8}([\dA-F]{16})$/.exec(control.values.get("Latest checkpoint's REDO WAL file") ?? '') ?? [];
  return BigInt(`0x${segment}`);
}

/** One file for each number that a user's relation has. Before 15 the upgrade gives the databases other numbers. */
function relationFiles(cluster: Cluster, withTablespaces: boolean): Map<string, string> {
  const parents = (withTablespaces && attempt(() => databaseParents(cluster))) || [
    { parent: join(cluster.dataDir, 'base') },
  ];
  const files = new Map<string, string>();
  for (const { parent } of parents)
    for (const folder of attempt(() => databasesIn(parent))?.map((oid) => join(parent, oid)) ?? [])
      for (const name of attempt(() => listFolder(folder)) ?? [])
        if (Number(name) >= FIRST_USER_OID) files.set(name, join(folder, name));
  return files;
}

/** The place in the WAL of the last change to a file's first page. */
function firstPagePosition(path: string): bigint | undefined {
  const bytes = attempt(() => readStart(path, Buffer.alloc(LSN_BYTES)));
  return bytes && (BigInt(bytes.readUInt32LE(0)) << 32n) + BigInt(bytes.readUInt32LE(4));
}
