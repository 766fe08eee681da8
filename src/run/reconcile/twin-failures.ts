// Which findings a failure on the twin comes of.
import { groupBy, unique } from '../../collections.js';
import type { Draft } from '../../model/draft.js';
import { KINDS } from '../../model/kinds/index.js';
import { mentions, UNNAMED_ENTRY } from '../../twin/failures.js';

function isSameProblem(failure: Draft, known: Draft): boolean {
  if (known.database && failure.database && known.database !== failure.database) return false;
  const { explains, stage, restoreError } = KINDS[known.kind];
  const message = failure.subject ?? '';
  if (explains === 'nothing') return false;
  if (failure.kind === 'routine-rejected') {
    const [first = 0, last = Number.POSITIVE_INFINITY] =
      (failure.echo?.of === 'twin-failure' && failure.echo.lines) || [];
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
function indexOf(earlier: Draft[]): (failure: Draft) => Draft[] {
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

/** For what the twin's new side refused, the findings that are the same problem. */
export function failureFinder(earlier: Draft[]): (failure: Draft) => Draft[] {
  const candidatesFor = indexOf(earlier);
  return (failure) => candidatesFor(failure).filter((known) => isSameProblem(failure, known));
}

/** A routine that only misses an object which failed to restore is a consequence of that failure. */
export function rootOf(failure: Draft, roots: Draft[], latest: (root: Draft) => Draft): Draft | undefined {
  const message = failure.subject ?? '';
  if (failure.kind === 'restore-fails' || !/^(relation|function|type) .* does not exist/.test(message))
    return undefined;
  return roots.find((root) => {
    const { database, object, extension, related = [] } = latest(root);
    const isHere = database === failure.database;
    if (isHere && extension && extension === failure.extension) return true;
    return [...(isHere ? [object] : []), ...related].some((name) => mentions(message, name));
  });
}
