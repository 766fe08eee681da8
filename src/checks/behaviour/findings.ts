import { groupBy } from '../../collections.js';
import { type Draft, labelOf } from '../../model/draft.js';
import type { Echo } from '../../model/echo.js';
import { isGuarded } from '../../sql/guards.js';
import { compareText } from '../../text.js';
import type { Change, User, Uses } from './change.js';

function nameOf(user: User): string {
  return [user.database, labelOf(user)].filter(Boolean).join(': ');
}

export function isSureToFail(refusedWith: string | undefined, user: User): boolean {
  const { scope, mayNotRun, extension } = user;
  return refusedWith !== undefined && !mayNotRun && !extension && !isGuarded(scope, user.refusedWith ?? refusedWith);
}

/** An error for each user that is sure to fail, and for each change one warning about its other users. */
export function findingsOf(uses: Uses, kind: Draft['kind'] = 'changed-behaviour'): Draft[] {
  const groups = groupBy(uses, ([{ id, refusedWith, message }]) => (refusedWith ? `${id} ${message}` : id));
  return [...groups].flatMap(([cause, group]) =>
    findingsFor(
      group[0][0],
      cause,
      group.flatMap(([, users]) => users),
      kind,
    ),
  );
}

function findingsFor(
  { id, message, remedy, refusedWith, isGrammar }: Change,
  cause: string,
  users: User[],
  kind: Draft['kind'],
): Draft[] {
  const fails = (user: User): boolean => isSureToFail(refusedWith, user);
  const failing = new Set(users.filter(fails).map(nameOf));
  const echo: Echo | undefined = isGrammar ? { of: 'same-line' } : refusedWith ? { of: 'refusal' } : undefined;
  return users
    .filter((user) => fails(user) || !failing.has(nameOf(user)))
    .sort((left, right) => compareText(nameOf(left), nameOf(right)))
    .map((user): Draft => {
      const { scope: _scope, mayNotRun: _mayNotRun, refusedWith: _refusedWith, ...place } = user;
      const common = { echo, ...place, subject: id, remedy };
      if (!fails(user))
        return { ...common, kind, severity: 'warning', identity: id, message, sameCause: `${kind} ${cause}` };
      const sameCause = `${cause} ${nameOf(user)}`;
      return {
        ...common,
        kind: 'refused-use',
        severity: 'error',
        message: `${message} This will fail when it runs.`,
        sameCause,
      };
    });
}
