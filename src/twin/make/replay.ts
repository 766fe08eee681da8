// Which records of a running server's WAL its twin replays.
import { statSync } from 'node:fs';
import { getOrAdd } from '../../collections.js';
import { NoTwinError, OvertakenError } from '../no-twin.js';
import type { Manifest } from './manifest.js';
import type { WalRecord } from './wal-records.js';

const MANAGERS = { database: 4, tablespace: 5, sequence: 15 };
const COPIES_FILES = 0;
const INIT_FORK = 3;
const SHARED_CATALOGS = 0;
const MAIN_FILE = /\/(\d+\/\d+)$/;

/**
 * None that changes a table which is empty on the twin, or is gone. Recovery would write that table's pages, and fill
 * its file with zeros up to each of them.
 */
export function recordsToReplay({ files, databaseFolders }: Manifest): (record: WalRecord) => boolean {
  const isKept = new Map<string, boolean>();
  for (const { source, bytes, isEmptied } of files) {
    const key = MAIN_FILE.exec(source)?.[1];
    // The old file of a catalog that was rewritten stays until the next checkpoint, with nothing in it.
    if (key && (isEmptied || bytes > 0)) isKept.set(key, isKept.get(key) || !isEmptied);
  }
  // One that was made after the files were listed may be a catalog, and all of it is in the WAL.
  const isNew = (key: string): boolean =>
    databaseFolders.some((folder) => statSync(`${folder}/${key}`, { throwIfNoEntry: false })?.size);
  const isNeeded = ({ database, relation, fork }: WalRecord['blocks'][number]): boolean => {
    const key = `${database}/${relation}`;
    return database === SHARED_CATALOGS || fork === INIT_FORK || getOrAdd(isKept, key, () => isNew(key));
  };
  return ({ manager, type, blocks }) => {
    // Replaying it would link the twin to a real folder, and write there.
    if (manager === MANAGERS.tablespace)
      throw new NoTwinError(
        'a tablespace was created or dropped since the last checkpoint; run again after the next one',
      );
    // Its tables would have none of their pages, and could not be told from new ones. A checkpoint follows it.
    if (manager === MANAGERS.database && type === COPIES_FILES)
      throw new OvertakenError('a database was being created or moved while the running server was copied');
    // A new sequence's file cannot be told from a table's until its page is written out.
    return blocks.length === 0 || manager === MANAGERS.sequence || blocks.some(isNeeded);
  };
}
