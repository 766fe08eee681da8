// Checks only report. This is the one place where their findings meet. It changes none of them, but makes new ones.
import { getOrAdd, groupBy, unique } from '../../collections.js';
import { type Draft, labelOf } from '../../model/draft.js';
import type { ExtensionFact } from '../../model/extension-facts.js';
import { SEVERITIES } from '../../report/verdict.js';
import { sameProblems } from './echoes.js';
import { extensionKey, leftToMakers } from './makers-affair.js';
import { withNextSteps } from './next-steps.js';
import { rootOf } from './twin-failures.js';

/** What one check reported in one turn. */
export interface Batch {
  check: string;
  findings: readonly Draft[];
}

type ByCheck = Map<string, Draft[]>;

/** The batches are in the order of the run. No severity is lowered, and no repair is lost. */
export function reconcile(batches: Batch[], extensionFacts: ExtensionFact[] = []): ByCheck {
  const facts = new Map(extensionFacts.map((fact) => [extensionKey(fact), fact]));
  const merged = [...withoutEchoes(batches)].map(([check, own]) => ({
    check,
    own: gathered(leftToMakers(check, own, facts)),
  }));
  const all = merged.flatMap(({ own }) => own);
  const broken = new Set(
    all.filter(({ severity }) => severity === 'error').map((it) => `${it.database} ${labelOf(it)}`),
  );
  // An index that is known to break leaves the collation's list of those that may.
  const withoutBroken = (draft: Draft): Draft =>
    draft.kind === 'collation-version'
      ? { ...draft, related: draft.related?.filter((label) => !broken.has(`${draft.database} ${label}`)) }
      : draft;
  return new Map(merged.map(({ check, own }) => [check, withNextSteps(own, all, facts).map(withoutBroken)]));
}

/** An echo goes if an earlier finding that is no less severe is the same problem. That one takes what the echo had. */
function withoutEchoes(batches: Batch[]): ByCheck {
  const checkOf = new Map<Draft, string>();
  const amended = new Map<Draft, Draft>();
  const latest = (draft: Draft): Draft => amended.get(draft) ?? draft;
  for (const { check, findings } of batches) {
    const earlier = findings.some(({ echo }) => echo) ? [...checkOf.keys()] : [];
    const roots = earlier.filter((draft) => checkOf.get(draft) === check || latest(draft).confirmedBy?.includes(check));
    const absorb = (draft: Draft): boolean => {
      const { echo } = draft;
      if (!echo) return false;
      const isEnough = ({ severity }: Draft): boolean =>
        SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(draft.severity);
      const root = echo.of === 'twin-failure' ? rootOf(draft, roots, latest) : undefined;
      const same = (root && isEnough(root) ? [root] : sameProblems(draft, echo, earlier)).filter(isEnough);
      for (const [at, other] of same.entries()) {
        const copy = getOrAdd(amended, other, () => ({ ...other }));
        const confirms = checkOf.get(other) !== check && (other.severity === 'error' || echo.of === 'twin-failure');
        if (confirms) copy.confirmedBy = unique([...(copy.confirmedBy ?? []), check]);
        const related = other === root ? [labelOf(draft)] : echo.of === 'twin-failure' ? draft.related : [];
        if (at === 0 && related?.length) copy.related = unique([...(copy.related ?? []), ...related]);
        if (at === 0 && draft.repairs) copy.repairs = [...(copy.repairs ?? []), ...draft.repairs];
      }
      return same.length > 0 || (echo.of === 'complaint' && Boolean(echo.isOnlyEvidence));
    };
    for (const draft of findings.filter((each) => !absorb(each))) checkOf.set(draft, check);
  }
  const kept: ByCheck = new Map(batches.map(({ check }) => [check, []]));
  for (const [draft, check] of checkOf) kept.get(check)?.push(latest(draft));
  return kept;
}

/** One finding for the drafts that have the same cause. */
function gathered(drafts: Draft[]): Draft[] {
  return [
    ...groupBy(drafts, (draft) => (draft.sameCause ? `${draft.severity} ${draft.sameCause}` : draft)).values(),
  ].map((group) => {
    const [first, ...others] = group;
    if (others.length === 0) return first;
    // A finding with an identity stands for the whole cluster.
    const nameOf = (draft: Draft): string =>
      [(first.identity ?? draft.database !== first.database) && draft.database, labelOf(draft)]
        .filter(Boolean)
        .join(': ');
    const related = unique(group.flatMap((draft) => [nameOf(draft), ...(draft.related ?? [])])).slice(1);
    const confirmedBy = unique(group.flatMap((draft) => draft.confirmedBy ?? []));
    const repairs = group.flatMap((draft) => draft.repairs ?? []);
    return {
      ...first,
      related,
      ...(confirmedBy.length > 0 && { confirmedBy }),
      ...(repairs.length > 0 && { repairs }),
    };
  });
}
