import type { Session } from '../../pg/session.js';
import type { KeywordName } from './names.js';

const CANNOT_CAST = '42846';

const CAST_FUNCTIONS = `
  select p.oid from pg_proc p join pg_cast on (castfunc, castsource) = (p.oid, proargtypes[0]) join pg_type t on t.oid = casttarget
   where p.oid = any($1) and pronargs = 1 and typname = proname and typnamespace = 'pg_catalog'::regnamespace`;

/**
 * A cast's function is often named after the type that it returns. Where that name becomes syntax, `name(x)` may
 * mean a cast, and so still call the function. The new server shows that by how it refuses a type that has no cast.
 */
export async function markReachedByCast(
  oldSession: Session,
  newSession: Session,
  routines: KeywordName[],
): Promise<void> {
  if (routines.length === 0) return;
  const casts = await oldSession.rows<{ oid: number }>(CAST_FUNCTIONS, [routines.map(({ objectId }) => objectId)]);
  for (const routine of routines.filter(({ objectId }) => casts.some(({ oid }) => oid === objectId))) {
    // The name is one of the server's keywords.
    const { error } = await newSession.analyse(`select ${routine.name}(null::pg_catalog.tid)`);
    routine.isReachedByCast = error?.code === CANNOT_CAST;
  }
}
