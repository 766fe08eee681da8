import { groupBy, uniqueBy } from '../../collections.js';
import { confirm, type Draft, labelOf } from '../../model/draft.js';
import { compareText } from '../../text.js';
import type { Change, User } from './change.js';

export const CHECK_ID = 'behaviour';

const ROUTINE = /^(function|procedure) /;

function nameOf(user: User): string {
  return [user.database, labelOf(user)].filter(Boolean).join(': ');
}

function placeOf({ isGuarded: _isGuarded, ...place }: User): Partial<Draft> {
  return place;
}

/** An error for each user that is sure to fail, and one warning that shows the first of the others and lists the rest. */
export function findingsFor(
  { id, message, remedy, isRefusal }: Change,
  allUsers: User[],
  kind: Draft['kind'] = 'changed-behaviour',
): Draft[] {
  const ordered = allUsers.toSorted(
    (left, right) => compareText(nameOf(left), nameOf(right)) || Number(left.isGuarded) - Number(right.isGuarded),
  );
  const users = uniqueBy(ordered, nameOf);
  const fails = ({ isGuarded, extension }: User): boolean => Boolean(isRefusal) && !isGuarded && !extension;
  const findings = users.filter(fails).map(
    (user): Draft => ({
      ...placeOf(user),
      kind: 'refused-use',
      severity: 'error',
      subject: id,
      message: `${message} This will fail when it runs.`,
      remedy,
    }),
  );
  // The user's own objects come first: a warning that shows an extension's is left to its maker.
  const [first, ...others] = users
    .filter((user) => !fails(user))
    .sort((left, right) => Number(Boolean(left.extension)) - Number(Boolean(right.extension)));
  if (!first) return findings;
  const related = others.map(nameOf);
  return [
    ...findings,
    { ...placeOf(first), kind, severity: 'warning', identity: id, subject: id, message, remedy, related },
  ];
}

/**
 * Leaves out the users in which another check has found the same problem: an error in a whole stored expression, or a
 * finding on the line that the new server's grammar refuses.
 */
export function notYetReported({ isRefusal, isGrammar }: Change, users: User[], others: Draft[]): User[] {
  const key = ({ database, object }: User): string => `${database}\0${object}`;
  const byObject = groupBy(others, key);
  return users.filter((user) => {
    const same = byObject.get(key(user))?.find(({ kind, severity, line }) => {
      if (isGrammar) return line === user.line;
      if (severity !== 'error' || !isRefusal) return false;
      return kind === 'routine-rejected' ? line === user.line : line === undefined && !ROUTINE.test(labelOf(user));
    });
    if (same?.severity === 'error') confirm(same, CHECK_ID);
    return !same;
  });
}
