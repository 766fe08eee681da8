import { type Dialect, scan, type TokenKind } from './lexer.js';

export interface Token {
  kind: TokenKind;
  start: number;
  end: number;
  /** A word in lower case, a quoted name without its quotes, or a symbol. Empty for strings and numbers. */
  value: string;
  /** The value of a word or symbol, and empty otherwise: `"end"` is a name and never grammar. */
  key: string;
}

/** The tokens that the parser would see. An unclosed one at the end is left out. */
export function tokenize(text: string, dialect: Dialect): Token[] {
  const tokens: Token[] = [];
  const isAscii = !/[^\0-\x7f]/.test(text);
  const folded = isAscii ? text.toLowerCase() : foldCase(text);
  scan(text, dialect, (kind, start, end, isClosed) => {
    if (kind === 'space' || kind === 'comment' || !isClosed) return;
    let key = kind === 'word' || kind === 'symbol' ? folded.slice(start, end) : '';
    if (key === '，') key = ',';
    const value = kind === 'quoted' ? unquote(text.slice(start, end)) : key;
    tokens.push({ kind, start, end, value, key });
  });
  return tokens;
}

/** The string, quoted name or comment that the text ends in the middle of. */
export function findUnclosed(text: string, dialect: Dialect): { kind: TokenKind; start: number } | undefined {
  let unclosed: { kind: TokenKind; start: number } | undefined;
  scan(text, dialect, (kind, start, _, isClosed) => {
    if (!isClosed) unclosed = { kind, start };
  });
  return unclosed;
}

/** The server folds ASCII letters only. */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

function unquote(name: string): string {
  const quote = name.at(-1) ?? '';
  const content = name.slice(name.indexOf(quote) + 1, -1).replaceAll(quote + quote, quote);
  return quote === '`' ? foldCase(content) : content;
}

export function isName(token: Token | undefined): token is Token {
  return token?.kind === 'word' || token?.kind === 'quoted';
}

export function keyAt(tokens: Token[], index: number): string {
  return index < 0 ? '' : (tokens[index]?.key ?? '');
}

export function depthChange(key: string): number {
  return key === '(' || key === '[' ? 1 : key === ')' || key === ']' ? -1 : 0;
}

/** The index of the first token outside all brackets that the test accepts, or -1. */
export function findTopLevel(tokens: Token[], accepts: (key: string, index: number) => boolean, from = 0): number {
  for (let index = from, depth = 0; index < tokens.length; index++) {
    const key = keyAt(tokens, index);
    if (depth <= 0 && accepts(key, index)) return index;
    depth += depthChange(key);
  }
  return -1;
}

export function splitTopLevel(tokens: Token[], ...separators: string[]): Token[][] {
  const parts: Token[][] = [];
  for (let from = 0; from < tokens.length; ) {
    const at = findTopLevel(tokens, (key) => separators.includes(key), from);
    const end = at < 0 ? tokens.length : at;
    parts.push(tokens.slice(from, end));
    from = end + 1;
  }
  return parts;
}

/** The index of the bracket that closes the one at `open`, or the number of tokens. */
export function closingBracket(tokens: Token[], open: number): number {
  const close = findTopLevel(tokens, (key) => depthChange(key) < 0, open + 1);
  return close < 0 ? tokens.length : close;
}

export function argumentsAt(tokens: Token[], open: number): Token[][] {
  return splitTopLevel(tokens.slice(open + 1, closingBracket(tokens, open)), ',');
}
