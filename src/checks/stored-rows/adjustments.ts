// What is changed in the twin's catalogs, on both sides alike, for as long as a database is tested.

import { unique, uniqueBy } from '../../collections.js';
import type { Session } from '../../pg/session.js';
import type { Survey } from './survey.js';

type Undo = () => Promise<unknown>;

// By name, since the upgrade gives routines new OIDs.
const ROUTINES = `select oid from pg_proc where (proname, pg_get_userbyid(proowner)) in (select * from unnest($1::name[], $2::name[]))`;

const LACKS_TEMPORARY = `
  select format('grant temporary on database %I to %I', current_database(), owner) as grant,
         format('revoke temporary on database %I from %I', current_database(), owner) as revoke
    from unnest($1::name[]) owner where not has_database_privilege(owner, current_database(), 'temporary')`;

export async function withAdjustments<Result>(
  session: Session,
  { sources, subjects }: Survey,
  use: () => Promise<Result>,
): Promise<Result> {
  const flip = async (
    catalog: string,
    flag: string,
    to: boolean,
    match: string,
    oids: number[],
    key = 'oid',
  ): Promise<Undo> => {
    if (oids.length === 0) return async () => {};
    const update = `update ${catalog} set ${flag} = $2 where ${flag} <> $2 and`;
    const rows = await session.rows<{ oid: number }>(`${update} ${match} = any($1) returning ${key} as oid`, [
      oids,
      to,
    ]);
    return () => session.rows(`${update} ${key} = any($1)`, [rows.map(({ oid }) => oid), !to]);
  };
  const allowTemporary = async (owners: string[]): Promise<Undo> => {
    const rows =
      owners.length > 0 ? await session.rows<{ grant: string; revoke: string }>(LACKS_TEMPORARY, [owners]) : [];
    await Promise.all(rows.map(({ grant }) => session.rows(grant)));
    return () => Promise.all(rows.map(({ revoke }) => session.rows(revoke)));
  };
  const tables = [...sources.keys()];
  const othersRoutines = uniqueBy(
    subjects.flatMap(({ table, reach }) =>
      reach.routines.filter(({ owner }) => owner !== null && owner !== table[0].owner),
    ),
    ({ label }) => label,
  );
  const columns = [othersRoutines.map(({ name }) => name), othersRoutines.map(({ owner }) => owner)];
  const routines = othersRoutines.length > 0 ? await session.rows<{ oid: number }>(ROUTINES, columns) : [];
  const undos = await Promise.all([
    // The indexes are empty files, which the planner must not read.
    flip('pg_index', 'indisvalid', false, 'indrelid', tables, 'indexrelid'),
    // Each table's owner sees all its rows, as an index does. Policies still bind everybody else.
    flip('pg_class', 'relforcerowsecurity', false, 'oid', tables),
    // A function does not get the rights of another whose table uses it.
    flip(
      'pg_proc',
      'prosecdef',
      true,
      'oid',
      routines.map(({ oid }) => oid),
    ),
    // For our own trial of a trigger. Users' code runs read-only, so it cannot use this right.
    allowTemporary(
      unique(subjects.flatMap(({ dependant, table }) => (dependant[0].kind === 'trigger' ? [table[0].owner] : []))),
    ),
  ]);
  try {
    return await use();
  } finally {
    await Promise.all(undos.map((undo) => undo()));
  }
}
