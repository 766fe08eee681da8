// Changes to the twin's catalogs that last for one piece of work. They are plain UPDATEs, which fire no event trigger.

import { allFinished } from '../../collections.js';
import type { DatabaseInfo } from '../../model/context.js';
import { type Session, withSession } from '../../pg/session.js';
import type { TwinServer, TwinServers } from '../twin.js';
import { asAdministrator } from './sessions.js';

/** A statement that changes rows of a catalog. For each it returns, as `undo`, the statement that takes that back. */
export type Edit = string;

/** Sets one column of some rows. `wasIn` is the SQL that writes down the earlier value, which is `was`. */
export function setColumn(
  catalog: string,
  column: string,
  value: string,
  rows: string,
  wasIn = 'quote_nullable(was::text)',
): Edit {
  const key = catalog === 'pg_index' ? 'indexrelid' : 'oid';
  return `
    update ${catalog} edited set ${column} = ${value} from (select ${key}, ${column} as was from ${catalog} own where ${rows}) found
     where edited.${key} = found.${key} returning format('update ${catalog} set ${column} = %s where ${key} = %s', ${wasIn}, found.${key}) as undo`;
}

/** For `wasIn`, if the column is a list of privileges. By numbers, since a role's name may not be valid in this database's encoding. */
export const EARLIER_PRIVILEGES = `case when cardinality(was) > 0 then (
  select format('array[%s]', string_agg(format('makeaclitem(%s, %s, %L, %L)', grantee, grantor, privilege_type, is_grantable), ', '))
    from aclexplode(was)) else quote_nullable(was::text) end`;

/** For a superuser's writable session on the twin. Returns the statement that takes them all back, if one is needed. */
export async function applyEdits(session: Session, edits: Edit[]): Promise<string> {
  const changed = await allFinished(edits.map((edit) => session.rows<{ undo: string }>(edit)));
  return changed
    .flat()
    .map(({ undo }) => undo)
    .reverse()
    .join(';');
}

export async function withEdits<Result>(session: Session, edits: Edit[], use: () => Promise<Result>): Promise<Result> {
  const undo = await applyEdits(session, edits);
  try {
    return await use();
  } finally {
    if (undo) await session.rows(undo);
  }
}

/** The same in several databases, and on either side or both. No session stays open meanwhile. */
export async function withEditsIn<Result>(
  twin: TwinServers,
  sides: TwinServer[],
  databases: DatabaseInfo[],
  edits: Edit[],
  use: () => Promise<Result>,
): Promise<Result> {
  const undos: (() => Promise<unknown>)[] = [];
  try {
    for (const database of databases) {
      await allFinished(
        sides.map(async (server) => {
          const open = (): Promise<Session> => asAdministrator(twin, database)(server);
          const undo = await withSession(open(), (session) => applyEdits(session, edits));
          if (undo) undos.push(() => withSession(open(), (session) => session.rows(undo)));
        }),
      );
    }
    return await use();
  } finally {
    for (const undo of undos) await undo();
  }
}
