import { type Both, onBoth } from '../../../model/sides.js';
import type { Session } from '../../../pg/session.js';
import { NotTested } from '../../../twin/lab/owner-session.js';
import type { Stage } from '../../../twin/rows/stage.js';
import type { Index, IndexKey } from '../dependants/dependant.js';
import type { Probe } from '../probe.js';
import type { Comparison } from './difference.js';
import { comparison } from './difference.js';

/** A search may have to recheck every row, so searches times rows is bounded. */
const RECHECKS = 1_000_000;
const [FEWEST_SEARCHES, MOST_SEARCHES] = [100, 1000];
const THROUGH_THE_INDEX = ['set local enable_seqscan = off', 'set local enable_tidscan = off'];

export interface Means {
  catalogs: Both<Session>;
  stage: Stage;
  searchesAll: boolean;
}

/**
 * What GIN, GiST and the like make of a value cannot be asked in SQL. So the old side builds the index, the upgraded
 * side gets its file, and rows are searched for by their own values, with each operator of the class.
 */
export async function compareSearches(
  probes: Both<Probe>,
  { catalogs, stage, searchesAll }: Means,
): Promise<Comparison> {
  const [old] = probes;
  const { oid, object } = old.dependant as Index;
  const [counted] = await old.rows<{ rows: number }>('select count(*)::int as rows from q', {}, ['1']);
  const rows = counted?.rows ?? 0;
  if (rows === 0) return { tested: 0 };
  const affordable = Math.min(MOST_SEARCHES, Math.max(FEWEST_SEARCHES, Math.floor(RECHECKS / rows)));
  const tested = searchesAll && !old.scope.where ? rows : Math.min(rows, affordable);
  const setValid = (isValid: boolean): Promise<unknown> =>
    onBoth(catalogs, (session) =>
      session.rows('update pg_index set indisvalid = $2 where indexrelid = $1', [oid, isValid]),
    );
  const build = async (): Promise<void> => {
    const { error } = await old.session.change(`reindex index ${object}`, old.scope.limitMs);
    if (error) throw new NotTested(`the old side of the twin cannot build it (SQLSTATE ${error.code})`);
  };
  const pathOn = async (session: Session): Promise<string> =>
    (await session.row<{ path: string }>('select pg_relation_filepath($1::oid) as path', [oid])).path;
  try {
    await stage.provideIndex(old.table, build, () => onBoth(catalogs, pathOn));
    await setValid(true);
    return comparison('search', tested, await missedOnlyAfter(probes, tested));
  } finally {
    await setValid(false);
  }
}

async function missedOnlyAfter([old, upgraded]: Both<Probe>, searches: number): Promise<string[]> {
  const missed = new Set<string>();
  let hasSearched = false;
  for (const [at, { mayDiffer, operators }] of (upgraded.dependant as Index).keys.entries()) {
    for (const operator of mayDiffer ? operators : []) {
      // An operator fails if a value is no valid pattern, for instance.
      const after = await findMissed(upgraded, at, operator, searches);
      const before = after?.length ? await findMissed(old, at, operator, searches) : after;
      if (!after || !before) continue;
      hasSearched = true;
      const known = new Set(before);
      for (const tid of after) if (!known.has(tid)) missed.add(tid);
    }
  }
  if (!hasSearched) throw new NotTested('none of its operators could search for the rows');
  return [...missed];
}

async function findMissed(
  probe: Probe,
  key: number,
  { name, cast }: IndexKey['operators'][number],
  searches: number,
): Promise<string[] | undefined> {
  const { keys, filter = 'true' } = probe.dependant as Index;
  const sql = keys[key]?.sql;
  const matches = `${name} "lt key"${cast ?? ''}`;
  // Text that is not ASCII comes first: that is where libraries differ.
  const chosen = `
    select tid as "lt row", v0 as "lt key" from q
     order by (row(v0)::text collate "C") ~ '[^\\x01-\\x7f]' desc, hashtext(tid::text) limit ${searches}`;
  const { rows } = await probe.ask<{ tid: string }>(
    `select "lt row"::text as tid from (${chosen}) chosen
      where "lt key" ${matches} and not exists (
        select from (select ctid as tid from only ${probe.table.label} where (${filter}) and ${sql} ${matches} offset 0) hits
         where tid = "lt row" offset 0)`,
    { setUp: THROUGH_THE_INDEX },
    [sql ?? ''],
  );
  return rows?.map(({ tid }) => tid);
}
