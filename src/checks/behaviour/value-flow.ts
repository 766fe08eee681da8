// Where the value of an expression goes, as far as the text around it shows.

import { type Body, isTextType, type Match } from '../../rules/body.js';
import type { Phrase } from '../../sql/phrase.js';
import { closingBracket } from '../../sql/tokens.js';

const KEEPS_VALUE = /^(|select|where|and|or|when|then|else|coalesce|nullif|abs|max|min|sum|greatest|least|[^a-z_].*)$/;
const PRINTS = /^(concat|concat_ws|format|quote_literal|quote_nullable|pg_typeof|to_jsonb?|jsonb?_build_\w+)$/;
const SEARCHES = /^(position|strpos|substring|split_part|replace|regexp_\w+|md5|starts_with|string_to_array)$/;
const COMPARES = /^(like|ilike|similar|!?~~?\*?|=|<>|!=|in|distinct)$/;
const TIDIES = /^(|lower|upper|trim|btrim|ltrim|rtrim|coalesce|[^a-z_].*)$/;

function endOf({ phrase, at }: Pick<Match, 'phrase' | 'at'>): number {
  return phrase.key(at + 1) === '(' ? closingBracket(phrase.tokens, at + 1) : at;
}

/** Whether the number that a call gives is turned into text with the digits that it happens to have. */
export async function becomesText(match: Match): Promise<boolean> {
  const { body, phrase } = match;
  let [start, end] = [match.at, endOf(match)];
  for (;;) {
    if (phrase.key(end + 1) === '::') return isTextType(phrase.key(end + 2));
    while (/^[-+*/^]$/.test(phrase.key(end + 1))) end = endOf({ phrase, at: end + 2 });
    while (start > 1 && /^[-+*/^]$/.test(phrase.key(start - 1))) start = phrase.operandStart(start - 2);
    if (phrase.key(start - 1) === '||' || phrase.key(end + 1) === '||') return true;
    if (!/^(|[,)]|as|from)$/.test(phrase.key(end + 1))) return false;
    const open = phrase.enclosing(start);
    if (open < 0) return isKeptAsText(body, phrase);
    const callee = phrase.key(open - 1);
    if (callee === 'cast') return isTextType(phrase.key(end + 2));
    if (!KEEPS_VALUE.test(callee)) return PRINTS.test(callee);
    [start, end] = [phrase.operandStart(closingBracket(phrase.tokens, open)), closingBracket(phrase.tokens, open)];
  }
}

async function isKeptAsText(body: Body, { into, tokens, source }: Phrase): Promise<boolean> {
  const [variable, more] = into;
  if (variable) return !more && isTextType(await body.typeOf(variable));
  const start = tokens[0]?.start ?? 0;
  const isReturned = /\breturn\s*$/i.test(source.text.slice(Math.max(0, start - 40), start));
  return isReturned && isTextType(await body.typeOf('return'));
}

/** Whether the text that a call or a column gives is compared, searched or edited, here or through a variable. */
export function isSearched({ body, phrase, at }: Omit<Match, 'groups'>): boolean {
  if (isSearchedAt(phrase, at)) return true;
  const alias = phrase.key(endOf({ phrase, at }) + 1) === 'as' ? [phrase.key(endOf({ phrase, at }) + 2)] : [];
  const holders = [...phrase.into, ...alias];
  return body.phrases.some((other) =>
    other.tokens.some(
      ({ value }, index) => holders.includes(value) && other.key(index + 1) !== '.' && isSearchedAt(other, index),
    ),
  );
}

function isSearchedAt(phrase: Phrase, at: number): boolean {
  for (let end = endOf({ phrase, at }); ; ) {
    const start = phrase.operandStart(end);
    while (phrase.key(end + 1) === '::') end += 2;
    const next = phrase.key(end + (['not', 'is'].includes(phrase.key(end + 1)) ? 2 : 1));
    if (COMPARES.test(next) || /^(=|<>|!=)$/.test(phrase.key(start - 1))) return true;
    const open = phrase.enclosing(start);
    if (open < 0) return false;
    if (!TIDIES.test(phrase.key(open - 1))) return SEARCHES.test(phrase.key(open - 1));
    end = closingBracket(phrase.tokens, open);
  }
}
