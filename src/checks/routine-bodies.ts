import { type BodyUse, indexForBodies, wordsOf } from '../builtins/body-index.js';
import { removedUses } from '../builtins/body-uses.js';
import { builtinChanges } from '../builtins/changes.js';
import { readOwnNames } from '../catalog/own-names.js';
import { once, uniqueBy } from '../collections.js';
import type { Code } from '../run/code.js';
import { type Database, newVersionOf, type Servers } from '../run/context.js';
import { isUnder, type Program, type Scope, type Span, spanOf } from '../sql/program.js';
import type { Check, Draft } from './check.js';

const ANY_MISSING_OBJECT = ['others', 'syntax_error_or_access_rule_violation', '42000'];
const CONDITIONS: Record<BodyUse['what'], string[]> = {
  function: ['undefined_function', '42883'],
  operator: ['undefined_function', '42883'],
  relation: ['undefined_table', '42P01'],
  column: ['undefined_column', '42703'],
  type: ['undefined_object', '42704'],
  setting: ['undefined_object', '42704'],
};
const MAYBE_GLUED_NUMBER = /\b\d[\d.]{0,40}[a-z_]/i;

export const routineBodies: Check = {
  id: 'routine-bodies',
  description: 'routine bodies that use removed functions, catalogs, columns or settings',
  allClear: 'no routine uses a removed built-in or setting',
  async code(database) {
    const { index, words, operators, refusesGluedNumbers } = await bodyRules(database.servers);
    const version = newVersionOf(database.servers);
    return {
      words,
      async inspect(code) {
        if (code.isStoredParsed) return [];
        const isSuspect = code.mayRunSql || code.holdsAnyOf(words) || operators?.test(code.text);
        const mayGlue = refusesGluedNumbers && MAYBE_GLUED_NUMBER.test(code.text);
        const program = isSuspect || mayGlue ? code.program() : undefined;
        if (!program) return [];
        const uses = isSuspect ? removedUses(program, index, await ownNames(database)) : [];
        return [
          ...uniqueBy(uses, ({ start, subject }) => `${start} ${subject}`).map((use) =>
            describeUse(code, use, version),
          ),
          ...(mayGlue ? gluedNumbers(program).map((span) => describeGluedNumber(code, span, version)) : []),
        ];
      },
    };
  },
};

const bodyRules = once(async (servers: Servers) => {
  const index = indexForBodies(await builtinChanges(servers));
  const escaped = [...index.operators].map((name) => name.replace(/./g, '\\$&'));
  const [before, after] = await Promise.all(
    [servers.oldServer, servers.newServer].map(({ session }) => session.parses('select 1z')),
  );
  return {
    index,
    words: new Set(wordsOf(index)),
    operators: escaped.length > 0 ? new RegExp(`(?:${escaped.join('|')})(?![=~])`) : undefined,
    refusesGluedNumbers: before && !after,
  };
});

const ownNames = once(async ({ session, servers }: Database) => {
  const { index, words } = await bodyRules(servers);
  const columns = [...index.narrowed.values()].flatMap(({ lostColumns }) => lostColumns);
  return readOwnNames(session, [...words, ...index.operators, ...columns]);
});

function describeUse(code: Code, use: BodyUse, version: string): Draft {
  const { what, subject } = use;
  const handled = [...ANY_MISSING_OBJECT, ...CONDITIONS[what]];
  const shields = (scope: Scope): boolean =>
    scope.testsVersion || scope.handles.some((condition) => handled.includes(condition));
  const isGuarded = use.isTolerated || isUnder(use.scope, shields);
  return {
    ...code.at(use),
    kind: `removed-${what}`,
    severity: isGuarded ? 'warning' : 'error',
    subject,
    message: `${version} does not have the ${what} ${subject}${isGuarded ? '. The code tests the version or handles its absence, so it may be ready for that.' : ', so this will fail when it runs.'}`,
    remedy: code.remedy(
      isGuarded
        ? `make sure that the other path is right for ${version}.`
        : 'rewrite it with its successor, behind a test of server_version_num until the upgrade.',
    ),
  };
}

function gluedNumbers({ fragments }: Program): Span[] {
  return fragments.flatMap(({ tokens, source }) =>
    tokens.flatMap((token, at) => {
      const next = tokens[at + 1];
      const isGlued = token.kind === 'number' && next?.kind === 'word' && next.start === token.end;
      // A placeholder for a part that is not known yet is no word of the user's.
      const isWritten = isGlued && source.origin(next.start) === source.origin(token.end - 1) + 1;
      return isWritten ? [spanOf(source, { start: token.start, end: next.end })] : [];
    }),
  );
}

function describeGluedNumber(code: Code, span: Span, version: string): Draft {
  return {
    ...code.at(span),
    kind: 'glued-number',
    severity: 'error',
    message: `${version} rejects a word that directly follows a number ("trailing junk"), so this will fail when it runs.`,
    remedy: code.remedy('put a space after the number.'),
  };
}
