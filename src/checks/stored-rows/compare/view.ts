import { type Both, onBoth } from '../../../model/sides.js';
import { NotTested } from '../../../twin/lab/owner-session.js';
import type { Probe } from '../probe.js';
import type { Comparison } from './difference.js';
import { equalityDigest, type Total, totalOf } from './values.js';

const OTHER_PLANS = [
  ['hashagg', 'hashjoin'],
  ['sort', 'mergejoin', 'nestloop'],
].map((methods) => methods.map((method) => `set local enable_${method} = off`));

/** Runs a materialized view's query on both sides, over the samples of the tables that it reads. */
export async function compareView(probes: Both<Probe>): Promise<Comparison> {
  const [before, after] = probes;
  const [[old], upgraded] = await Promise.all([before.rows<Total>(totalOf(before)), after.ask<Total>(totalOf(after))]);
  const tested = Number(old?.rows);
  if (upgraded.error)
    return {
      tested,
      difference: { about: 'values', tested, count: 0, rows: [], raises: { code: upgraded.error.code, rows: [] } },
    };
  const isStored = before.dependant.kind === 'view' && before.dependant.isPopulated;
  if (!isStored || upgraded.rows[0]?.digest === old?.digest) return { tested };

  // A query that leaves an order open may answer differently under any other plan, with no upgrade at all.
  for (const setUp of OTHER_PLANS) {
    const [[was], [is]] = await onBoth(probes, (probe) => probe.rows<Total>(totalOf(probe), { setUp }));
    if (was?.digest !== old?.digest || is?.digest !== upgraded.rows[0]?.digest)
      throw new NotTested('its result changes with the plan or from run to run');
  }
  const printed = await countUnmatched(probes, before.printed);
  const count = Math.min(printed.count, (await countUnmatched(probes, await equalityDigest(probes))).count);
  return { tested, difference: count > 0 ? { about: 'values', tested: printed.of, count, rows: [] } : undefined };
}

async function countUnmatched(probes: Both<Probe>, digest: string): Promise<{ count: number; of: number }> {
  const [before, after] = await onBoth(probes, (probe) =>
    probe.rows<{ digest: string }>(`select ${digest} as digest from q`),
  );
  const unmatched = new Map<string, number>();
  for (const row of before) unmatched.set(row.digest, (unmatched.get(row.digest) ?? 0) + 1);
  let matched = 0;
  for (const row of after) {
    const left = unmatched.get(row.digest) ?? 0;
    unmatched.set(row.digest, left - 1);
    if (left > 0) matched++;
  }
  const of = Math.max(before.length, after.length);
  return { count: of - matched, of };
}
