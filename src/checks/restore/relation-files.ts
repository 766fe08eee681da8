// The files that the upgrade will copy, link or move. On the twin they are empty, our own and always copied.

import { constants, existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { findObjects, identify, type ObjectRef } from '../../catalog/objects.js';
import { databaseParents } from '../../cluster/folders.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { uniqueBy } from '../../collections.js';
import { attempt } from '../../errors.js';
import { mayAccess } from '../../files.js';
import type { Database } from '../../model/context.js';
import { type Draft, labelOf } from '../../model/draft.js';

const LARGE_OBJECTS = 2613;
const TRANSFERRED_FILE = /^(\d+)(_fsm|_vm)?(\.\d+)?$/;

// The upgrade copies neither temporary relations nor indexes that are not valid.
// pg_relation_filepath is slow for thousands of relations, so it is asked once for each tablespace.
const RELATION_FILES = `
  select tableoid as "classId", rtrim(pg_relation_filepath(min(oid)), '0123456789') as folder,
         json_agg(oid::int8) as relations, json_agg(relfilenode) as files
    from pg_class
   where (oid >= ${FIRST_USER_OID} or oid = ${LARGE_OBJECTS}) and relkind in ('r', 'm', 'i', 't', 'S') and relpersistence <> 't'
     and oid not in (select indexrelid from pg_index where not (indisvalid and indisready))
   group by tableoid, reltablespace`;

// The name of a TOAST table or its index tells the user nothing.
const TOAST_OWNER = `
  select tableoid as "classId", oid as "objectId" from pg_class
   where reltoastrelid in ($1, (select indrelid from pg_index where indexrelid = $1))`;

/** The relations that a database has in one tablespace, each with the name of its first file. */
interface Folder {
  classId: number;
  folder: string | null;
  relations: number[];
  files: string[];
}

type Fault = ObjectRef & { path: string; isMissing: boolean };

export async function judgeRelationFiles(database: Database): Promise<Draft[]> {
  const { session, servers } = database;
  const folders = await session.rows<Folder>(RELATION_FILES);
  const first = folders.flatMap((folder) => faultsIn(database, folder));
  // On a live server a relation can be dropped or rewritten between the query and the look.
  const second =
    first.length > 0 && servers.runOptions.live
      ? (await session.rows<Folder>(RELATION_FILES)).flatMap((folder) => faultsIn(database, folder))
      : first;
  const paths = new Set(first.map(({ path }) => path));
  const faults = await identify(
    session,
    second.filter(({ path }) => paths.has(path)),
  );
  const findings = await Promise.all(
    faults.map(
      async ({ named, path, objectId, isMissing }): Promise<Draft> => ({
        ...named,
        ...(isMissing ? missingFile(named.objectType) : FORBIDDEN_FILE),
        severity: 'error',
        file: path,
        related: (await findObjects(session, TOAST_OWNER, [objectId])).map((owner) => labelOf(owner.named)),
      }),
    ),
  );
  return [...findings, ...(servers.runOptions.transfer === 'swap' ? strayFolders(database, folders) : [])];
}

type Wording = Pick<Draft, 'kind' | 'message' | 'remedy'>;

function missingFile(objectType: string): Wording {
  return {
    kind: 'missing-file',
    message: 'Its file is missing or cannot be reached, so the upgrade will fail when it copies it.',
    remedy:
      objectType === 'index'
        ? 'REINDEX it.'
        : 'restore the file from a backup, or mount the disk that holds it. Drop the relation only if its rows are not needed.',
  };
}

const FORBIDDEN_FILE: Wording = {
  kind: 'forbidden-file',
  message: "The cluster's owner lacks the right to copy or link this file of it, so the upgrade will fail there.",
  remedy: "give all the relation's files to the cluster's owner, with the right to read and write them.",
};

function faultsIn({ servers: { old, runOptions } }: Database, { classId, folder, relations, files }: Folder): Fault[] {
  if (folder === null) throw new Error('a relation was dropped while its file was being looked for');
  const parent = join(old.dataDir, folder);
  const present = new Set(attempt(() => readdirSync(parent)));
  const owners = new Map(files.map((file, at) => [file, relations[at] ?? 0]));
  const faults = files
    .filter((file) => !present.has(file))
    .map((file): Fault => ({ classId, objectId: owners.get(file) ?? 0, path: parent + file, isMissing: true }));
  for (const name of runOptions.transfer === 'swap' ? [] : present) {
    const [, file = '', fork, segment] = TRANSFERRED_FILE.exec(name) ?? [];
    const objectId = owners.get(file);
    if (objectId && isForbidden(parent + name, runOptions.transfer === 'link', Boolean(fork ?? segment)))
      faults.push({ classId, objectId, path: parent + name, isMissing: false });
  }
  return uniqueBy(faults, ({ objectId }) => objectId);
}

function isForbidden(path: string, isLinked: boolean, isSkippedIfEmpty: boolean): boolean {
  if (mayAccess(path, isLinked ? constants.R_OK | constants.W_OK : constants.R_OK)) return false;
  const stat = statSync(path, { throwIfNoEntry: false });
  if (!stat || (isSkippedIfEmpty && stat.size === 0)) return false;
  const mayLinkAny = attempt(() => readFileSync('/proc/sys/fs/protected_hardlinks', 'utf8').trim()) === '0';
  return !isLinked || !(mayLinkAny || stat.uid === process.geteuid?.());
}

/** --swap exchanges each of a database's folders for the new cluster's, which the restore makes only for a relation. */
function strayFolders({ oid, servers: { old } }: Database, used: Folder[]): Draft[] {
  const inUse = used.map(({ folder }) => attempt(() => realpathSync(join(old.dataDir, folder ?? ''))));
  return databaseParents(old)
    .map(({ parent }) => join(parent, String(oid)))
    .filter((folder) => existsSync(folder) && !inUse.includes(realpathSync(folder)))
    .map((folder) => ({
      kind: 'swap-stray-folder',
      severity: 'error',
      objectType: 'folder',
      object: folder,
      message:
        'The database has no relation in this tablespace any more, and --swap fails on its folder there once it has begun to take the old cluster apart.',
      remedy:
        'upgrade with --link, or stop the server and remove the folder with rmdir, which refuses unless it is empty.',
    }));
}
