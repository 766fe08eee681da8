import { censusOf } from '../../catalog/census.js';
import { openDatabase } from '../../catalog/databases.js';
import { readMaterializedColumns } from '../../catalog/materialized-views.js';
import { identify } from '../../catalog/objects.js';
import { MISREAD_ROWS, mayReadAlike } from '../../compare/retyped-columns.js';
import { type Database, newVersionOf } from '../../model/context.js';
import { withSession } from '../../pg/session.js';
import type { Failure } from '../../twin/failures.js';

/** A materialized view restores without an error even if its query now gives other types than its rows have. */
export async function compareStoredColumns(database: Database): Promise<Failure[]> {
  const { session, servers } = database;
  const before = (await censusOf(database)).has('pg_rewrite') ? await readMaterializedColumns(session) : [];
  if (before.length === 0) return [];
  const restored = await withSession(
    openDatabase(servers.runtime, servers.newServer.endpoint, database),
    readMaterializedColumns,
  );
  const after = new Map(restored.map((column) => [`${column.objectId}.${column.subId}`, column]));
  const changed = before.flatMap((column) => {
    const successor = after.get(`${column.objectId}.${column.subId}`);
    return successor && successor.layout !== column.layout ? [{ ...column, newType: successor.type }] : [];
  });
  return (await identify(session, changed)).map((column) => {
    const isCertain = !mayReadAlike(column, changed);
    return {
      ...column.named,
      ...MISREAD_ROWS,
      severity: isCertain ? 'error' : 'warning',
      subject: column.type,
      message: `Its type is ${column.newType} in ${newVersionOf(servers)} and not ${column.type}. The upgrade keeps the rows as they are, so they ${isCertain ? 'will' : 'may'} be misread.`,
    };
  });
}
