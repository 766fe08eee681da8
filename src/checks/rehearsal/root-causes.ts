import { groupBy, unique } from '../../collections.js';
import { confirm, type Draft, labelOf } from '../../model/draft.js';
import { KINDS } from '../../model/kinds/index.js';
import { type Failure, mentions, UNNAMED_ENTRY } from '../../twin/failures.js';

export const REHEARSAL_ID = 'rehearsal';

function isSameProblem(failure: Failure, known: Draft): boolean {
  if (known.severity !== 'error' && known.severity !== failure.severity) return false;
  if (known.database && failure.database && known.database !== failure.database) return false;
  const { explains, stage, restoreError } = KINDS[known.kind];
  const message = failure.subject ?? '';
  if (explains === 'nothing') return false;
  if (failure.kind === 'routine-rejected') {
    const [first = 0, last = Number.POSITIVE_INFINITY] = failure.lines ?? [];
    if (known.object !== failure.object || known.line === undefined) return false;
    return (
      mentions(message, known.subject) || (explains === 'its statement' && known.line >= first && known.line <= last)
    );
  }
  if (failure.kind !== 'restore-fails') return known.kind === failure.kind && known.object === failure.object;
  // The restore does not look into bodies, so no finding in code explains its failure.
  if (known.line !== undefined) return false;
  if (explains === 'its message') return message.startsWith(known.subject ?? '\0');
  if (explains instanceof RegExp) return explains.test(message);
  const isSameObject = known.object === failure.object || known.object?.startsWith(`${failure.object}.`);
  const isNamed = (): boolean => mentions(message, known.subject);
  // One object may have two faults.
  if (isSameObject) return restoreError?.test(message) ?? (isNamed() || (stage === 'stops-upgrade' && !known.subject));
  return (explains === 'its users' || failure.objectType === UNNAMED_ENTRY) && isNamed();
}

/** The findings that may be the same problem as a failure, so that thousands are not each held against thousands. */
function indexOf(earlier: Draft[]): (failure: Failure) => Draft[] {
  const withOwners = earlier.flatMap((known) =>
    (known.object ?? '').split('.').map((_, at, parts) => ({ owner: parts.slice(0, at + 1).join('.'), known })),
  );
  const byOwner = groupBy(withOwners, ({ owner }) => owner);
  const outsideCode = earlier.filter(({ line }) => line === undefined);
  const ofAnyObject = outsideCode.filter(({ kind }) => (KINDS[kind].explains ?? 'nothing') !== 'nothing');
  const alike = [...groupBy(ofAnyObject, (it) => [it.kind, it.severity, it.database, it.subject].join('\0')).values()];
  const samples = alike.map((group) => ({ group, sample: { ...group[0], object: '\0' } }));
  return (failure) => {
    const own = byOwner.get(failure.object ?? '')?.map(({ known }) => known) ?? [];
    if (failure.kind !== 'restore-fails') return own;
    if (failure.objectType === UNNAMED_ENTRY) return outsideCode;
    return unique([...own, ...samples.flatMap(({ group, sample }) => (isSameProblem(failure, sample) ? group : []))]);
  };
}

/** Leaves out what another check has found, and lists a missing thing that several objects need only once. */
export function newRootCauses(failures: Failure[], earlier: Draft[]): Draft[] {
  const candidatesFor = indexOf(earlier);
  const fresh = failures.filter((failure) => {
    const same = candidatesFor(failure).filter((known) => isSameProblem(failure, known));
    for (const finding of same) confirm(finding, REHEARSAL_ID);
    const [finding] = same;
    if (finding && failure.related?.length) finding.related = unique([...(finding.related ?? []), ...failure.related]);
    return !finding;
  });
  return [...groupBy(fresh, causeOf).values()].map(([{ lines: _, ...first }, ...others]) => ({
    ...first,
    related: unique([
      ...(first.related ?? []),
      ...others.flatMap((other) => [placeOf(other, first), ...(other.related ?? [])]),
    ]),
  }));
}

function causeOf(failure: Failure): unknown {
  const { kind, database, subject = '' } = failure;
  if (kind !== 'restore-fails') return failure;
  // An option that the new server lacks can be on every table of the cluster.
  if (subject.startsWith('unrecognized parameter')) return subject;
  const isShared = /could not (access|load)|role ".*" does not exist|not supported in this build/.test(subject);
  return isShared ? `${database}\0${subject}` : failure;
}

function placeOf(failure: Failure, first: Draft): string {
  return failure.database === first.database ? labelOf(failure) : `${failure.database}: ${labelOf(failure)}`;
}
