// Changes to the twin's catalogs that last for one piece of work. They are plain UPDATEs, which fire no event trigger.
import { openDatabase } from '../../catalog/databases.js';
import { allFinished } from '../../collections.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import type { Server } from '../../pg/login.js';
import { type Session, withSession } from '../../pg/session.js';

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
  return `
    update ${catalog} edited set ${column} = ${value} from (select oid, ${column} as was from ${catalog} own where ${rows}) found
     where edited.oid = found.oid returning format('update ${catalog} set ${column} = %s where oid = %s', ${wasIn}, found.oid) as undo`;
}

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
  twin: Servers,
  sides: Server[],
  databases: DatabaseInfo[],
  edits: Edit[],
  use: () => Promise<Result>,
): Promise<Result> {
  if (!twin.old.isTwin) throw new Error("only the twin's catalogs are ever changed");
  const settings = { default_transaction_read_only: 'off' };
  const undos: (() => Promise<unknown>)[] = [];
  try {
    for (const database of databases) {
      await allFinished(
        sides.map(async ({ endpoint }) => {
          const open = (): Promise<Session> => openDatabase(twin.runtime, endpoint, database, { settings });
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
