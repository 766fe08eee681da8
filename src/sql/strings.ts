import { continuationQuote, type Dialect } from './lexer.js';
import type { Token } from './tokens.js';

/** Text made from other text: `origins[i]` is where character i stood there. */
export interface MappedText {
  text: string;
  origins: number[];
}

const CONTROLS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const BACKSLASH_ESCAPE = /\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|u([\da-fA-F]{4})|U([\da-fA-F]{8})|(.))/sy;
const UNICODE_ESCAPE = /\\(?:([\da-fA-F]{4})|\+([\da-fA-F]{6})|(.))/sy;

/** The value of a string token. */
export function readString(source: string, { start, end }: Token, dialect: Dialect): MappedText {
  const literal = source.slice(start, end);
  const prefix = literal.slice(0, literal.indexOf("'")).toLowerCase();
  if (literal.startsWith('$')) {
    const tagLength = literal.indexOf('$', 1) + 1;
    return verbatim(source, start + tagLength, end - tagLength);
  }
  if (prefix.endsWith('q')) return verbatim(source, start + prefix.length + 2, end - 2);
  const hasEscapes =
    prefix === 'e' || prefix === 'u&' || (dialect.backslashEscapes && (prefix === '' || prefix === 'n'));
  const value: MappedText = { text: '', origins: [] };
  for (let at = start + prefix.length + 1; at < end - 1; ) {
    const [characters, next] = readCharacter(source, at, hasEscapes ? prefix : undefined);
    value.text += characters;
    for (let unit = 0; unit < characters.length; unit++) value.origins.push(at);
    at = next;
  }
  return value;
}

export function verbatim(source: string, start: number, end: number): MappedText {
  const text = source.slice(start, end);
  return { text, origins: Array.from({ length: text.length }, (_, index) => start + index) };
}

function readCharacter(source: string, at: number, escapePrefix: string | undefined): [string, next: number] {
  const character = source.charAt(at);
  if (character === "'")
    return source[at + 1] === "'" ? ["'", at + 2] : ['', (continuationQuote(source, at + 1) ?? at) + 1];
  if (character !== '\\' || escapePrefix === undefined) return [character, at + 1];
  const pattern = escapePrefix === 'u&' ? UNICODE_ESCAPE : BACKSLASH_ESCAPE;
  pattern.lastIndex = at;
  const [whole = character, ...groups] = pattern.exec(source) ?? [];
  const other = groups.pop();
  if (other !== undefined) return [CONTROLS[other] ?? other, at + whole.length];
  const isOctal = pattern === BACKSLASH_ESCAPE && groups[0] !== undefined;
  const codePoint = Number.parseInt(groups.find((digits) => digits !== undefined) ?? '', isOctal ? 8 : 16);
  return [codePoint <= 0x10ffff ? String.fromCodePoint(codePoint) : '\ufffd', at + whole.length];
}
