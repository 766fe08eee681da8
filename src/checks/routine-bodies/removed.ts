import { once, uniqueBy } from '../../collections.js';
import { builtinChanges } from '../../compare/changes.js';
import { rewriteAdvice } from '../../compare/successors.js';
import { type Database, newVersionOf, type Servers } from '../../model/context.js';
import { type BodyUse, indexForBodies, wordsOf } from './body-index.js';
import { lostColumnUses } from './lost-columns.js';
import { readOwnNames } from './own-names.js';
import { removedNameUses } from './removed-names.js';
import { type BodyRule, describeBreak } from './rule.js';

const SQLSTATES: Record<BodyUse['what'], string> = {
  function: '42883',
  operator: '42883',
  relation: '42P01',
  column: '42703',
  type: '42704',
};

/** Functions, operators, types, catalogs and columns that the new server lacks. */
export async function removedBuiltinsRule(servers: Servers): Promise<BodyRule> {
  const index = indexForBodies(await builtinChanges(servers));
  const words = new Set(wordsOf(index));
  const escaped = [...index.operators].map((name) => name.replace(/./g, '\\$&'));
  const operators = escaped.length > 0 ? new RegExp(`(?:${escaped.join('|')})(?![=~])`) : undefined;
  const columns = [...index.narrowed.values()].flatMap(({ lostColumns }) => lostColumns);
  const ownNames = once(({ session }: Database) => readOwnNames(session, [...words, ...index.operators, ...columns]));
  return {
    words,
    mayApply: (code) => code.mayRunSql || code.holdsAnyOf(words) || (operators?.test(code.text) ?? false),
    async find({ program, code, database }) {
      const own = await ownNames(database);
      const uses = [...lostColumnUses(program, index, own), ...removedNameUses(program, index, own)];
      return Promise.all(
        uniqueBy(uses, ({ start, subject }) => `${start} ${subject}`).map(async (use) =>
          describeBreak(code, use, {
            kind: `removed-${use.what}`,
            subject: use.subject,
            cause: `${newVersionOf(servers)} does not have the ${use.what} ${use.subject}`,
            sqlstates: [SQLSTATES[use.what]],
            remedy: await rewriteAdvice(servers, use.what, use.subject),
          }),
        ),
      );
    },
  };
}
