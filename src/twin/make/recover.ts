import { statSync, truncateSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isScannable, listDatabases, openDatabase } from '../../catalog/databases.js';
import type { Cluster } from '../../cluster/cluster.js';
import { readControlData } from '../../cluster/control-data.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { asServerOptions, StartError } from '../../cluster/server.js';
import { messageOf } from '../../errors.js';
import { openPrivately, type Server } from '../../pg/login.js';
import { withSession } from '../../pg/session.js';
import type { Runtime } from '../../system/runtime.js';
import { NoTwinError, OvertakenError } from '../no-twin.js';
import type { Original } from './copy-cluster.js';
import { LARGE_OBJECT_RELATIONS } from './inventory.js';
import { holdsSequence } from './sequence-file.js';
import { redoOf } from './wal.js';

/** None of these is ever without a page, and a catalog that is rewritten gets new indexes too. */
const NEVER_EMPTY = `
  select pg_relation_filepath(oid) as path from pg_class
   where relpersistence <> 't' and pg_relation_filenode(oid) >= ${FIRST_USER_OID}
     and (relkind = 'S' or relkind = 'i' and oid < ${FIRST_USER_OID} and oid not in ${LARGE_OBJECT_RELATIONS})`;

const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;

/** Makes the copy of a running server into a cleanly stopped cluster. */
export async function recover(
  runtime: Runtime,
  cluster: Cluster,
  side: Original,
  folder: string,
  username?: string,
): Promise<Cluster> {
  runtime.progress({ type: 'step', message: 'letting the twin recover' });
  // Production may have this on its command line only, and cannot be recovered with less.
  const max_prepared_transactions = cluster.control.values.get('max_prepared_xacts setting') ?? '0';
  const optionWords = [...cluster.optionWords, ...asServerOptions({ max_prepared_transactions })];
  try {
    const server = await openPrivately(runtime, { ...cluster, optionWords }, username);
    await requireNeededFiles(runtime, server, cluster, side).finally(server.close);
  } catch (error) {
    runtime.signal.throwIfAborted();
    // A catalog that lacks its file shows only at a login, or later.
    const reason = `the copy of the running server did not recover: ${messageOf(error)}`;
    throw error instanceof StartError ? new NoTwinError(reason) : new OvertakenError(reason);
  }
  // Recovery has given each unlogged relation its first page.
  for (const { target, isEmptied } of side.manifest.files) {
    const path = join(folder, target);
    if (isEmptied && sizeOf(path) > 0 && !holdsSequence(path, cluster.control.pageBytes)) truncateSync(path);
  }
  const control = await readControlData(runtime, cluster.installation, cluster.dataDir);
  // A server takes a record that it cannot read for the end of the WAL, and the twin would be an older cluster's.
  if (redoOf(control) < side.wal.reaches)
    throw new NoTwinError('the copy of the running server did not replay all of its WAL; check a stopped copy');
  return { ...cluster, control };
}

/** A catalog that was rewritten after the inventory has a file that we took for a table's. Only the twin can say so. */
async function requireNeededFiles(
  runtime: Runtime,
  { session, endpoint }: Server,
  { dataDir }: Cluster,
  { inventory }: Original,
): Promise<void> {
  for (const database of (await listDatabases(session)).filter(isScannable)) {
    // One that was known has been copied, so if it is empty then the real one is too.
    const known = new Set(inventory.databases.find(({ info }) => info.oid === database.oid)?.neededFiles);
    const files = await withSession(openDatabase(runtime, endpoint, database), (own) =>
      own.rows<{ path: string }>(NEVER_EMPTY),
    );
    if (files.some(({ path }) => !known.has(Number(basename(path))) && sizeOf(join(dataDir, path)) === 0))
      throw new Error(`a catalog or sequence of the database ${database.name} got a new file meanwhile`);
  }
}
