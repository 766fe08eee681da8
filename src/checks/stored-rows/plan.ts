import { sum } from '../../collections.js';
import { shareOut } from '../../twin/rows/pages/spread.js';
import type { Source, Stage } from '../../twin/rows/stage.js';
import { needsSearching } from './dependants/indexes.js';
import type { Survey } from './survey.js';
import type { Plan } from './test-database.js';

const DEFAULT_BYTES = 32 * 2 ** 20;
/** By default, of a table whose index has to be built. */
const SEARCHED_BYTES = 2 * 2 ** 20;
/** Each side has the rows, and may write as much again in sorts and in WAL. */
const FREE_BYTES_FOR_EACH = 5;

/** Decides how much of each table the twin gets. Small tables are whole, and the large ones share what is left. */
export function planSamples(surveys: Survey[], stage: Stage, freeBytes: number, sampleBytes?: number): Plan {
  const roomBytes = freeBytes / FREE_BYTES_FOR_EACH;
  const { pageBytes } = stage.geometry;
  const tables = surveys.flatMap(({ sources, subjects }) => {
    const searched = new Set(
      subjects.flatMap(({ dependant: [own] }) => (own.kind === 'index' && needsSearching(own) ? [own.table] : [])),
    );
    const measured = [...sources].map(([oid, source]) => {
      const wholeBytes = stage.measure(source);
      const most = sampleBytes === undefined && searched.has(oid) ? SEARCHED_BYTES : roomBytes;
      return { source, wholeBytes, wants: Math.min(wholeBytes ?? 0, most, roomBytes) };
    });
    // The shared tables of a database are there all at once, beside any one of the others.
    const [shared, others] = [true, false].map((is) => measured.filter(({ source }) => source.isShared === is));
    const largest = (others ?? []).reduce((most, { wants }) => Math.max(most, wants), 0);
    const shares = shareOut(Math.max(roomBytes / 2, roomBytes - largest), shared?.map(({ wants }) => wants) ?? []);
    return [
      ...(shared ?? []).map((table, at) => ({ ...table, wants: shares[at] ?? 0 })),
      ...(others ?? []).map((table) => ({ ...table, wants: Math.min(table.wants, roomBytes - sum(shares)) })),
    ];
  });
  const budget = sampleBytes ?? Math.min(DEFAULT_BYTES, roomBytes);
  const shares = shareOut(
    budget,
    tables.map(({ wants }) => wants),
  );
  // Unless a size was given, no table goes without: with very many, each gets one page.
  const least = sampleBytes === undefined ? pageBytes : 0;
  let carried = 0;
  const allowances = tables.map(({ source, wholeBytes }, at): [Source, { wholeBytes?: number; bytes: number }] => {
    const share = (shares[at] ?? 0) + carried;
    const bytes = Math.min(wholeBytes ?? 0, Math.floor(share / pageBytes) * pageBytes);
    carried = share - bytes;
    return [source, { wholeBytes, bytes: Math.max(bytes, Math.min(least, wholeBytes ?? 0)) }];
  });
  return { stage, roomBytes, allowances: new Map(allowances), testsAll: sampleBytes === Number.POSITIVE_INFINITY };
}
