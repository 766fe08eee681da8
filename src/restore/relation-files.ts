import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { FIRST_USER_OID, identify, type ObjectRef } from '../catalog/objects.js';
import type { Draft } from '../checks/check.js';
import type { Database } from '../run/context.js';

// The upgrade copies neither temporary relations nor indexes that are not valid.
const RELATION_FILES = `
  select tableoid as "classId", oid as "objectId", pg_relation_filepath(oid) as path from pg_class
   where oid >= ${FIRST_USER_OID} and relkind in ('r', 'm', 'i', 't', 'S') and relpersistence <> 't'
     and oid not in (select indexrelid from pg_index where not (indisvalid and indisready))`;

type RelationFile = ObjectRef & { path: string | null };

export async function judgeRelationFiles({ session, servers }: Database): Promise<Draft[]> {
  const findMissing = async (): Promise<RelationFile[]> => {
    const missing: RelationFile[] = [];
    await session.each<RelationFile>(RELATION_FILES, (file) => {
      if (file.path !== null && !existsSync(`${servers.old.dataDir}/${file.path}`)) missing.push(file);
    });
    return missing;
  };
  const first = await findMissing();
  // On a live server a relation can be dropped or rewritten between the query and the look.
  const second = first.length > 0 && servers.settings.live ? await findMissing() : first;
  const paths = new Set(first.map(({ path }) => path));
  return (
    await identify(
      session,
      second.filter(({ path }) => paths.has(path)),
    )
  ).map(({ named, path }) => ({
    ...named,
    kind: 'missing-file',
    severity: 'error',
    file: join(servers.old.dataDir, path ?? ''),
    message: 'Its file is missing or cannot be reached, so the upgrade will fail when it copies it.',
    remedy: named.objectType === 'index' ? 'REINDEX it.' : 'restore the file from a backup, or drop the relation.',
  }));
}
