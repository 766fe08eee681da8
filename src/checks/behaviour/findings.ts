import { groupBy } from '../../collections.js';
import { type Draft, labelOf } from '../../model/draft.js';
import type { Echo } from '../../model/echo.js';
import { compareText } from '../../text.js';
import type { Change, User, Uses } from './change.js';

function nameOf(user: User): string {
  return [user.database, labelOf(user)].filter(Boolean).join(': ');
}

/** An error for each user that is sure to fail, and for each change one warning about its other users. */
export function findingsOf(uses: Uses, kind: Draft['kind'] = 'changed-behaviour'): Draft[] {
  const groups = groupBy(uses, ([{ id, isRefusal, message }]) => (isRefusal ? `${id} ${message}` : id));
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
  { id, message, remedy, isRefusal, isGrammar }: Change,
  cause: string,
  users: User[],
  kind: Draft['kind'],
): Draft[] {
  const fails = ({ isGuarded, extension }: User): boolean => Boolean(isRefusal) && !isGuarded && !extension;
  const failing = new Set(users.filter(fails).map(nameOf));
  const echo: Echo | undefined = isGrammar ? { of: 'same-line' } : isRefusal ? { of: 'refusal' } : undefined;
  return users
    .filter((user) => fails(user) || !failing.has(nameOf(user)))
    .sort((left, right) => compareText(nameOf(left), nameOf(right)))
    .map((user): Draft => {
      const { isGuarded: _, ...place } = user;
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
