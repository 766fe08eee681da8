import { type Both, onBoth } from '../../../model/sides.js';
import { NotTested, type Refusal } from '../../../twin/lab/owner-session.js';
import { type Digests, digestOf, madeUpRows, Probe, RAISED } from '../probe.js';
import type { Comparison } from './difference.js';
import { comparison } from './difference.js';

export interface Total {
  rows: string;
  digest: string | null;
  /** The rows whose first value is not null. */
  filled?: string;
}

export const UNSTABLE = 'the old server itself does not give the same answer twice';

export function totalOf(probe: Probe): string {
  return `select count(*) as rows, count(${probe.names[0] ?? 'tid'}) as filled, sum(${digestOf(['tid', ...probe.names])}) as digest from q`;
}

/** The error that only the upgraded side raises with no row of the user's at all. */
export async function raisesWithoutRows([before, after]: Both<Probe>): Promise<Refusal | undefined> {
  const errorOn = async (
    { session, dependant, table, scope }: Probe,
    which: number[],
  ): Promise<Refusal | undefined> => {
    const rows = madeUpRows(table, dependant.columns).filter((_, at) => which.includes(at));
    const probe = new Probe(session, dependant, table, {
      ...scope,
      from: `(${rows.join(' union all ')} offset 0) ${table.name}`,
    });
    return (await probe.ask(totalOf(probe))).error;
  };
  if (after.names.length === 0 || !(await errorOn(after, [0, 1]))) return undefined;
  for (const row of [0, 1]) {
    const [old, upgraded] = await onBoth([before, after], (probe) => errorOn(probe, [row]));
    if (upgraded && !old) return upgraded;
  }
  return undefined;
}

/**
 * A digest that is the same for equal values however they are printed, such as 1.0 and 1.00. It uses the type's own
 * hash, which hash indexes need to stay the same; failing that its binary form; failing that its text.
 */
export async function equalityDigest(probes: Both<Probe>): Promise<string> {
  const works = async (sql: string): Promise<boolean> =>
    (await onBoth(probes, (probe) => probe.ask(`select ${sql}`))).every(({ error }) => !error);
  const parts: string[] = [];
  for (const name of probes[0].names) {
    const nothing = `(select ${name} from q where false)`;
    const forms = [
      // A number's hash leaves out its sign.
      (value: string) => `sign(${value} + 0::numeric), hash_numeric_extended(${value}, 0)`,
      (value: string) => `hash_array_extended(array[${value}], 0)`,
      (value: string) => `array_send(array[${value}])`,
    ];
    let chosen: string | undefined;
    for (const form of forms) chosen ??= (await works(form(nothing))) ? form(name) : undefined;
    parts.push(chosen ?? name);
  }
  return digestOf(parts);
}

/** One sum from each side settles most dependants. Only where the sums differ is each row looked at. */
export async function compareValues(probes: Both<Probe>): Promise<Comparison> {
  const [old, upgraded] = await onBoth(probes, async (probe) => (await probe.ask<Total>(totalOf(probe))).rows?.[0]);
  if (probes[0].dependant.kind === 'trigger' && old?.filled === '0' && old.rows !== '0')
    throw new NotTested('its trigger does not fill it when a row is inserted');
  if (old && old.rows === upgraded?.rows && old.digest === upgraded.digest) return { tested: Number(old.rows) };

  const isCondition = ['constraint', 'partition'].includes(probes[0].dependant.kind);
  const digest = isCondition ? 'v0' : probes[0].printed;
  const [before, after] = await onBoth(probes, (probe) => probe.eachRow(digest));
  const tested = requireComparable(before, after);
  // A row that already fails its constraint, or already raises an error, is not the upgrade's doing.
  const suspects = [...before]
    .filter(([tid, was]) => after.get(tid) !== was && !was.startsWith(RAISED) && was !== 'false')
    .map(([tid]) => tid);
  if (suspects.length === 0) return { tested };
  const again = await probes[0].eachRow(digest);
  if ([...before].some(([tid, was]) => again.get(tid) !== was)) throw new NotTested(UNSTABLE);

  const raises = (tid: string): boolean => after.get(tid)?.startsWith(RAISED) ?? false;
  let rows = suspects;
  if (!isCondition && !suspects.every(raises)) {
    const equality = await equalityDigest(probes);
    const [was, is] = await onBoth(probes, (probe) => probe.eachRow(equality));
    rows = suspects.filter((tid) => raises(tid) || was.get(tid) !== is.get(tid));
  }
  const raising = rows.filter(raises);
  const code = raising[0] && after.get(raising[0])?.slice(1);
  return comparison('values', tested, rows, { raises: code ? { code, rows: raising } : undefined });
}

/** Returns how many rows the old side could evaluate. */
function requireComparable(before: Digests, after: Digests): number {
  if ([...before.keys()].some((tid) => !after.has(tid))) throw new NotTested('the two sides do not see the same rows');
  const outcomes = [...before.values()];
  const tested = outcomes.filter((outcome) => !outcome.startsWith(RAISED)).length;
  if (tested === 0 && outcomes[0])
    throw new NotTested(`the old side of the twin cannot evaluate it (SQLSTATE ${outcomes[0].slice(1)})`);
  return tested;
}
