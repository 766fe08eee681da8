// A server that analyses a literal calls its type's input function, and for a row, an array or a range over a domain
// that runs the domain's CHECK. A NULL resolves names and types in the same way, and no input function sees it.
import { wordSet } from '../collections.js';
import type { Dialect } from './lexer.js';
import { quoteName } from './quote.js';
import { readString } from './strings.js';
import { depthChange, isName, keyAt, type Token, tokenize } from './tokens.js';

export interface Disarmed {
  /** The statement, a token at a time. */
  pieces: string[];
  /** The strings that were taken out, each with the piece that stands for it. */
  literals: { value: string; piece: number }[];
}

/** Any other word before a string is its type. */
const BEFORE_A_VALUE = wordSet(`all and any as asymmetric between both by case content default distinct document else
  escape first for from groups having ilike in leading like limit next not offset on operator or passing placing range ref
  returning rows select similar some symmetric then to trailing using value variadic version when where zone`);
const INTERVAL_FIELDS = wordSet('year month day hour minute second to');
const SECOND_WORDS_OF_TYPES = wordSet('precision varying');

/**
 * The text is written anew from its tokens, with no comment, string or dollar sign outside a quoted name. So it holds no
 * literal even if the server would have cut the original otherwise than we did. A wrong guess only makes it fail to parse.
 */
export function withoutLiterals(text: string, dialect: Dialect): Disarmed {
  const tokens = tokenize(text, dialect);
  const pieces = tokens.map((token) => spell(token, text, dialect));
  const literals: Disarmed['literals'] = [];
  for (const [at, token] of tokens.entries()) {
    if (token.kind !== 'string') continue;
    const typeStart = startOfType(tokens, at);
    if (keyAt(tokens, at - 1) === 'uescape') pieces.fill('', at - 1, at + 1);
    else if (keyAt(tokens, at - 2) === 'extract' && keyAt(tokens, at + 1) === 'from') pieces[at] = 'epoch';
    else if (/^[bx]/i.test(text.charAt(token.start))) pieces[at] = 'null::bit';
    else {
      literals.push({ value: readString(text, token, dialect).text, piece: at });
      if (typeStart === undefined) continue;
      const type = pieces.slice(typeStart, at).join(' ');
      pieces.fill('', typeStart, at);
      pieces[typeStart] = 'cast(';
      if (keyAt(tokens, typeStart) === 'interval')
        for (let next = at + 1; INTERVAL_FIELDS.has(keyAt(tokens, next)); next++) pieces[next] = '';
      pieces[at] = `null as ${type})`;
    }
  }
  return { pieces, literals };
}

export function textOf({ pieces }: Disarmed): string {
  return pieces.filter(Boolean).join(' ');
}

/** With `$1` in the place of one literal, so that the server can say which type it would have had. */
export function withParameter({ pieces, literals }: Disarmed, piece: number): string {
  return textOf({ literals, pieces: pieces.with(piece, pieces[piece]?.replace(/^null/, '$$1') ?? '') });
}

function spell({ kind, start, end, value }: Token, text: string, { oracle, backticks }: Dialect): string {
  if (kind === 'string' || kind === 'parameter' || (kind === 'symbol' && value === '$')) return 'null';
  // In LightDB's modes we cannot be sure that double quotes make a name, so nothing in them may pass for a row or an array.
  if (kind === 'quoted' && (oracle || backticks) && /['"`$\\({[]/.test(value)) return 'null';
  if (kind === 'quoted' || value.includes('$')) return quoteName(value);
  return kind === 'number' ? text.slice(start, end) : value;
}

function openingBracket(tokens: Token[], close: number): number {
  let at = close;
  for (let depth = -1; depth < 0 && at > 0; depth += depthChange(keyAt(tokens, at))) at--;
  return at;
}

/** Where the type of a literal such as `shop.price '1'` or `timestamp(3) with time zone 'now'` begins. */
function startOfType(tokens: Token[], literal: number): number | undefined {
  let at = literal - 1;
  if (keyAt(tokens, at) === 'zone' && keyAt(tokens, at - 2).startsWith('with')) at -= 3;
  if (keyAt(tokens, at) === ')') at = openingBracket(tokens, at) - 1;
  if (SECOND_WORDS_OF_TYPES.has(keyAt(tokens, at))) at--;
  const isQualified = keyAt(tokens, at - 1) === '.';
  if (!isName(tokens[at]) || (!isQualified && BEFORE_A_VALUE.has(keyAt(tokens, at)))) return undefined;
  while (keyAt(tokens, at - 1) === '.' && isName(tokens[at - 2])) at -= 2;
  return at;
}
