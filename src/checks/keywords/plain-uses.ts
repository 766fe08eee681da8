import type { Code } from '../../code/code.js';
import { wordSet } from '../../collections.js';
import type { Outline } from '../../sql/outline.js';
import type { KeywordChange } from './categories.js';
import type { WordUse } from './judge-program.js';

const OPERATORS = '= <> != < > <= >= + - / || , .';
/** A name or a value must follow these, so what follows is no alias without AS and no option. */
const BEFORE_A_NAME = wordSet(
  `${OPERATORS} ( := select distinct where having and or not on when then else returning from`,
);
/** The same, unless it is itself a column's name and the word its alias. */
const USUALLY_BEFORE_A_NAME = wordSet('set by if elsif');
/** No new grammar can begin with a word and one of these, where the old grammar has a name. */
const AFTER_A_NAME = wordSet(
  `${OPERATORS} * ) ; :: is like ilike between in and or then else end as into from where asc desc order group limit`,
);
/** In such statements a word between two commas can be a type. */
export const LISTS_TYPES = wordSet('create alter drop grant revoke comment prepare');

/**
 * The sought words of a body, if each is sure to be harmless without a parser: a new unreserved keyword, which may
 * stand wherever a column's name may, between two tokens that make it one. The generated keyword test holds this
 * against the real servers. Undefined if the body must be read.
 */
export function plainUses(
  code: Code,
  { edges, bareWords, quotedWords }: Outline,
  sought: { has: (word: string) => boolean },
  changes: Map<string, KeywordChange>,
): WordUse[] | undefined {
  const { text, dialect } = code;
  if (code.mayRunSql || dialect?.oracle || dialect?.backticks || code.holdsAnyOf(LISTS_TYPES)) return undefined;
  if (quotedWords.some((word) => sought.has(word))) return undefined;
  const keyOf = (token: number): string => text.slice(edges[2 * token] ?? 0, edges[2 * token + 1] ?? 0).toLowerCase();
  const uses: WordUse[] = [];
  for (const [word, token] of bareWords) {
    if (!sought.has(word)) continue;
    const change = changes.get(word);
    if (!change || change.before || change.after.category !== 'U') return undefined;
    const [previous, next] = [keyOf(token - 1), keyOf(token + 1)];
    const mayBeAlias = USUALLY_BEFORE_A_NAME.has(previous) || (/^\w/.test(previous) && keyOf(token - 2) === '.');
    const followsOpener = BEFORE_A_NAME.has(previous) || USUALLY_BEFORE_A_NAME.has(previous);
    // EXTRACT takes no keyword as its field.
    const isField = previous === '(' && next === 'from';
    if (!followsOpener || !AFTER_A_NAME.has(next) || isField || (mayBeAlias && !change.after.isBareLabel))
      return undefined;
    if (previous === '.' && keyOf(token - 2) === 'pg_catalog') return undefined;
    uses.push({
      word,
      start: edges[2 * token] ?? 0,
      end: edges[2 * token + 1] ?? 0,
      outcome: 'harmless',
      isDynamic: false,
    });
  }
  return uses;
}
