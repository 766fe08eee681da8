import { groupBy } from '../../../collections.js';
import { type Both, onBoth } from '../../../model/sides.js';
import { NotTested } from '../../../twin/lab/owner-session.js';
import type { Index } from '../dependants/dependant.js';
import { digestOf, type Probe } from '../probe.js';
import { type Comparison, comparison, realCtid } from './difference.js';
import type { Total } from './values.js';

export interface Ranked {
  tid: string;
  /** Equal keys have the same. */
  rank: number;
  hasNull: boolean;
}

const keysOf = ({ dependant }: Probe): Index['keys'] => (dependant as Index).keys;

function askOfKeys<Row extends object>(probe: Probe, select: string): Promise<Row[]> {
  const values = keysOf(probe).map(({ sql }) => sql);
  return probe.rows<Row>(select, {}, values);
}

function ranking(probe: Probe): string {
  const keys = keysOf(probe);
  const order = keys.map(({ less }, at) => `v${at} using ${less}`);
  const names = keys.map((_, at) => `v${at}`);
  return `select tid::text, dense_rank() over (order by ${order})::int as rank, num_nulls(${names}) > 0 as "hasNull" from q`;
}

/** The fewest items to take out so that the rest ascend. */
export function outOfOrder<Item>(items: Item[], placeOf: (item: Item) => number): Item[] {
  type Link = { item: Item; place: number; previous?: Link };
  // For each length, the ascending run of that length that ends lowest.
  const runs: Link[] = [];
  for (const item of items) {
    const place = placeOf(item);
    let [low, high] = [0, runs.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((runs[middle]?.place ?? 0) < place) low = middle + 1;
      else high = middle;
    }
    runs[low] = { item, place, previous: runs[low - 1] };
  }
  const kept = new Set<Item>();
  for (let link = runs.at(-1); link; link = link.previous) kept.add(link.item);
  return items.filter((item) => !kept.has(item));
}

/** The rows that share a key after the upgrade, and did not all share one before. */
export function newDuplicates([before, after]: Both<Ranked[]>, nullsAreEqual: boolean): string[] {
  const counts = ({ hasNull }: Ranked): boolean => nullsAreEqual || !hasNull;
  const oldRanks = new Map(before.filter(counts).map(({ tid, rank }) => [tid, rank]));
  return [...groupBy(after.filter(counts), ({ rank }) => rank).values()]
    .filter((group) => new Set(group.map(({ tid }) => oldRanks.get(tid) ?? tid)).size > 1)
    .flatMap((group) => group.map(({ tid }) => tid));
}

/** Sorts the rows as a B-tree does on each side. */
export async function compareOrder(probes: Both<Probe>, blocks: number[]): Promise<Comparison> {
  const [[old], [upgraded]] = await onBoth(probes, (probe) =>
    askOfKeys<Total>(
      probe,
      `select count(*) as rows, sum(${digestOf(['tid'], 'rank')}) as digest from (${ranking(probe)}) r`,
    ),
  );
  if (old?.rows !== upgraded?.rows) throw new NotTested('the two sides do not see the same rows');
  const tested = Number(old?.rows);
  if (old?.digest === upgraded?.digest) return { tested };
  const ranked = await rankRows(probes);
  // Equal keys lie in the order of their rows' ctids.
  const [before = [], after = []] = ranked.map((rows) =>
    rows
      .map(({ tid, rank }) => ({ tid, rank, ctid: realCtid(tid, blocks) }))
      .sort((a, b) => a.rank - b.rank || a.ctid[0] - b.ctid[0] || a.ctid[1] - b.ctid[1])
      .map(({ tid }) => tid),
  );
  const places = new Map(after.map((tid, place) => [tid, place]));
  const { isUnique, nullsAreEqual } = probes[0].dependant as Index;
  const conflicts = isUnique ? newDuplicates(ranked, nullsAreEqual) : [];
  const moved = outOfOrder(before, (tid) => places.get(tid) ?? 0);
  return comparison('order', tested, moved.length > 0 ? moved : conflicts, { conflicts });
}

function rankRows(probes: Both<Probe>): Promise<Both<Ranked[]>> {
  return onBoth(probes, (probe) => askOfKeys<Ranked>(probe, ranking(probe)));
}

/** The rows that only on the upgraded side break the constraint that an index enforces. */
export async function findConflicts(probes: Both<Probe>): Promise<string[]> {
  const { isUnique, nullsAreEqual, keys } = probes[0].dependant as Index;
  if (!keys[0]?.excludes) return isUnique ? newDuplicates(await rankRows(probes), nullsAreEqual) : [];
  const [before, after] = await onBoth(probes, async (probe) => {
    const clash = keysOf(probe).map(({ excludes }, at) => `a.v${at} ${excludes} b.v${at}`);
    const select = `select tid::text from q a where exists (select from q b where a.tid <> b.tid and ${clash.join(' and ')})`;
    return new Set((await askOfKeys<{ tid: string }>(probe, select)).map(({ tid }) => tid));
  });
  return [...after].filter((tid) => !before.has(tid));
}
