import { censusOf } from '../../catalog/census.js';
import { findObjects } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { once } from '../../collections.js';
import { type Database, newVersionOf } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Server } from '../../pg/login.js';

const CAST_NAME = `format_type(castsource, null) || ' as ' || format_type(casttarget, null)`;

const builtinCasts = once(({ session }: Server) =>
  session.row<{ casts: string[] }>(
    `select array_agg(${CAST_NAME}) as casts from pg_cast where oid < ${FIRST_USER_OID}`,
  ),
);

/** There is only one cast between two types, so the user's cannot be restored beside a new built-in one. */
export async function judgeCasts(database: Database): Promise<Draft[]> {
  const { session, servers } = database;
  if (!(await censusOf(database)).has('pg_cast')) return [];
  const { casts } = await builtinCasts(servers.newServer);
  const duplicates = await findObjects<{ subject: string }>(
    session,
    `select tableoid as "classId", oid as "objectId", ${CAST_NAME} as subject from pg_cast where oid >= ${FIRST_USER_OID} and ${CAST_NAME} = any($1)`,
    [casts],
  );
  return duplicates.map(({ named, subject }) => ({
    ...named,
    kind: 'duplicate-cast',
    severity: 'error',
    subject,
    message: `${newVersionOf(servers)} has this cast built in, so the upgrade will fail when it restores yours.`,
    remedy: named.extension
      ? `update the extension ${named.extension} before the upgrade, or drop it. A drop destroys its own tables, and with CASCADE your columns of its types: copy those out first.`
      : 'drop it, and make sure that the built-in cast does the same.',
  }));
}
