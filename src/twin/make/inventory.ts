import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eachDatabase, isScannable, listDatabases, openDatabase } from '../../catalog/databases.js';
import { type Assignment, fileSettings, knownSettings } from '../../catalog/server-settings.js';
import type { Cluster } from '../../cluster/cluster.js';
import { isFurtherListener } from '../../cluster/listeners.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { allFinished } from '../../collections.js';
import type { DatabaseInfo, Servers, Upgrade } from '../../model/context.js';
import { openLive } from '../../pg/live.js';
import type { Server } from '../../pg/login.js';
import { type Session, withSession } from '../../pg/session.js';
import { findFile } from '../../system/names.js';
import { NoTwinError } from '../no-twin.js';
import { type Distribution, NODE_TABLES, readDistribution } from './distribution.js';

export interface DatabaseInventory {
  info: DatabaseInfo;
  /** The files of sequences, and of catalogs that were rewritten and so have a number like a user's. */
  neededFiles: number[];
  /** Tables that code may read during the upgrade, the likeliest first: the files of each, with its indexes. */
  tablesToCopy: number[][];
  /** Those are all its tables, and not only the extensions'. */
  copiesAllTables: boolean;
  hasLoginTrigger: boolean;
  /** The names of those that fire on DDL. */
  eventTriggers: string[];
  /** Set if it has worker nodes. */
  distribution?: Distribution;
  tables: number;
  relations: number;
  routines: number;
  largeObjects: number;
}

export interface ClusterInventory {
  /** Every line of its settings files, in the order that the server reads them. */
  settings: Assignment[];
  /** The settings of further listeners that the running server or its files have. */
  listeners: string[];
  databases: DatabaseInventory[];
  /** Where the WAL that its logical slots still need begins. */
  slotsRestartAt?: string;
  /** Of a running server. It is read first, so that whatever happens later is in the WAL after its redo point. */
  controlFile?: Buffer;
}

/** What only the servers can say about the files that a twin needs. */
export type Inventory = Record<'old' | 'new', ClusterInventory>;

export const LARGE_OBJECT_RELATIONS = '(2613, 2683)';

const CONTENTS = `
  select coalesce(json_agg(pg_relation_filenode(oid)::int8) filter (
           where relkind = 'S' or oid < ${FIRST_USER_OID} and oid not in ${LARGE_OBJECT_RELATIONS}
             and pg_relation_filenode(oid) >= ${FIRST_USER_OID}), '[]') as "neededFiles",
         count(*) filter (where oid >= ${FIRST_USER_OID} and relkind in ('r', 'p'))::int as tables,
         count(*) filter (where oid >= ${FIRST_USER_OID})::int as relations,
         (select count(*)::int from pg_proc where oid >= ${FIRST_USER_OID}) as routines,
         (select count(*)::int from (select from pg_largeobject_metadata limit 2000000) o) as "largeObjects",
         exists (select from pg_event_trigger where evtevent = 'login' and evtenabled <> 'D') as "hasLoginTrigger",
         array(select quote_ident(evtname) from pg_event_trigger where evtevent <> 'login' and evtenabled in ('O', 'A') order by 1) as "eventTriggers",
         exists (select ${NODE_TABLES}) as "hasNodes",
         exists (select from pg_extension where oid >= ${FIRST_USER_OID}) as "hasExtension"
    from pg_class`;

// A login trigger can read any table, and an extension's hooks read its own.
const TABLES_TO_COPY = `
  select (select json_agg(relfilenode::int8) from pg_class
           where oid = any(array[t.oid, t.reltoastrelid] || array(select indexrelid from pg_index where indrelid in (t.oid, t.reltoastrelid)))) as files
    from pg_class t
   where t.oid >= ${FIRST_USER_OID} and relkind in ('r', 'm') and relpersistence <> 't'
     and ($1 or t.oid in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e'))
   order by exists (select from pg_event_trigger join pg_proc p on p.oid = evtfoid
                     where evtevent = 'login' and strpos(lower(prosrc), lower(t.relname)) > 0) desc, relpages`;

export async function takeInventory(servers: Servers): Promise<Inventory> {
  const [old, target] = await allFinished([
    inventoryOf(servers, servers.old, servers.oldServer),
    inventoryOf(servers, servers.new, servers.newServer),
  ]);
  return { old, new: target };
}

/** Asks the running old server anew. */
export async function retakeInventory(upgrade: Upgrade, earlier: Inventory): Promise<Inventory> {
  const server = await openLive(upgrade.runtime, upgrade.old, upgrade.runOptions);
  return { ...earlier, old: await inventoryOf(upgrade, upgrade.old, server).finally(server.close) };
}

async function inventoryOf(upgrade: Upgrade, cluster: Cluster, server: Server): Promise<ClusterInventory> {
  const controlFile = cluster.isRunning ? await readLiveControlFile(cluster, server) : undefined;
  const [settings, known, all, { restart }] = await Promise.all([
    fileSettings(server),
    knownSettings(server),
    listDatabases(server.session),
    server.session.row<{ restart: string | null }>(
      `select (select restart_lsn from pg_replication_slots where slot_type = 'logical' order by 1 limit 1)::text as restart`,
    ),
  ]);
  const { results: databases, problems } = await eachDatabase(upgrade, all.filter(isScannable), (info) =>
    withSession(openDatabase(upgrade.runtime, server.endpoint, info), (session) =>
      readContents(session, info, cluster.name === 'new'),
    ),
  );
  if (problems.length > 0) throw new Error(problems[0]);
  // Before 17 the upgrade ignores slots, and on a live server they are always behind.
  const keepsSlots = cluster.installation.version.major >= 17 && !cluster.isRunning;
  const listeners = [...known.keys(), ...settings.map(({ name }) => name)].filter(isFurtherListener);
  return { settings, listeners, databases, controlFile, slotsRestartAt: (keepsSlots && restart) || undefined };
}

async function readContents(session: Session, info: DatabaseInfo, isNew: boolean): Promise<DatabaseInventory> {
  const { hasExtension, hasNodes, ...contents } = await session.row<
    Omit<DatabaseInventory, 'info' | 'tablesToCopy' | 'copiesAllTables'> & { hasExtension: boolean; hasNodes: boolean }
  >(CONTENTS);
  // The upgrade vacuums whatever the new cluster holds, and LightDB's initdb makes tables.
  const copiesAllTables = contents.hasLoginTrigger || isNew;
  const tables =
    (hasExtension || copiesAllTables) && contents.relations > 0
      ? await session.rows<{ files: number[] }>(TABLES_TO_COPY, [copiesAllTables])
      : [];
  const distribution = hasNodes ? await readDistribution(session) : undefined;
  return { ...contents, info, distribution, copiesAllTables, tablesToCopy: tables.map(({ files }) => files) };
}

async function readLiveControlFile({ dataDir }: Cluster, { session }: Server): Promise<Buffer> {
  const { isSafe } = await session.row<{ isSafe: boolean }>(
    `select full_page_writes and current_setting('full_page_writes')::bool as "isSafe" from pg_control_checkpoint()`,
  );
  if (!isSafe) throw new NoTwinError('a running server can be copied only with full_page_writes on');
  const path = findFile(join(dataDir, 'global'), 'control') ?? join(dataDir, 'global/pg_control');
  // The server may be writing it.
  for (let bytes = readFileSync(path); ; ) {
    const again = readFileSync(path);
    if (again.equals(bytes)) return bytes;
    bytes = again;
  }
}
