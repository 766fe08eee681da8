import type { Both } from '../../../model/sides.js';
import { NotTested } from '../../../twin/lab/owner-session.js';
import type { Index } from '../dependants/dependant.js';
import { needsSearching } from '../dependants/indexes.js';
import type { Probe } from '../probe.js';
import type { Comparison } from './difference.js';
import { compareOrder, findConflicts } from './order.js';
import { compareSearches, type Means } from './search.js';
import { compareValues } from './values.js';
import { compareView } from './view.js';

export function compare(probes: Both<Probe>, blocks: number[], means: Means): Promise<Comparison> {
  const { dependant } = probes[0];
  if (dependant.kind === 'view') return compareView(probes);
  return dependant.kind === 'index' ? compareIndex(probes, dependant, blocks, means) : compareValues(probes);
}

async function compareIndex(probes: Both<Probe>, index: Index, blocks: number[], means: Means): Promise<Comparison> {
  let result: Comparison = index.values.length > 0 ? await compareValues(probes) : { tested: 0 };
  if (!result.difference && index.keys.some(({ mayDiffer, less }) => mayDiffer && less))
    result = await compareOrder(probes, blocks);
  if (!result.difference && needsSearching(index)) result = await compareSearches(probes, means);
  const { difference } = result;
  if (
    difference &&
    !difference.raises &&
    !difference.conflicts?.length &&
    !(index.isUnique && difference.about === 'order')
  ) {
    // The difference stands even if this takes too long, and its remedy says how to look for conflicts.
    difference.conflicts = await findConflicts(probes).catch((error: unknown) => {
      if (error instanceof NotTested) return undefined;
      throw error;
    });
  }
  return result;
}
