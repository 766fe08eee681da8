export interface Dialect {
  language: 'sql' | 'plpgsql' | 'plorasql';
  /** standard_conforming_strings is off. */
  backslashEscapes: boolean;
  /** q'[...]' strings; full-width spaces and commas. */
  oracle: boolean;
  backticks: boolean;
}

export type TokenKind = 'space' | 'comment' | 'word' | 'quoted' | 'string' | 'number' | 'parameter' | 'symbol';

/** Receives every piece of the text, in order. A piece that is not closed runs to the end. `false` ends the scan. */
export type Emit = (kind: TokenKind, start: number, end: number, isClosed: boolean) => unknown;

const SPACE = 1;
const OPERATOR = 2;
// These three can continue a word.
const LETTER = 3;
const DIGIT = 4;
const DOLLAR = 5;
const CLASSES = new Uint8Array(128).map((_, code) => {
  const character = String.fromCharCode(code);
  if (' \t\n\r\f\v'.includes(character)) return SPACE;
  if (/[a-z_]/i.test(character)) return LETTER;
  if (/\d/.test(character)) return DIGIT;
  if (character === '$') return DOLLAR;
  return '~!@#^&|`?+-*/%<>='.includes(character) ? OPERATOR : 0;
});
const DOUBLE_QUOTE = 34;
const QUOTE = 39;
const DOT = 46;
const COLON = 58;
const BACKTICK = 96;
const FULL_WIDTH_SPACE = 0x3000;
const FULL_WIDTH_COMMA = 0xff0c;
const UNCLOSED = -1;

const NUMBER =
  /0[xX][\da-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+|(?:\d+(?:_\d[\d_]*)?(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?/y;
const DOLLAR_QUOTE = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const DIRECTIVE = /\$(?:if|then|elsif|else|end|error)\b(?!\$[^$])/iy;
const PREDEFINED_INQUIRY = /\$\$pl(?:sql|scope)_\w+/iy;
const INQUIRY = /\$\$[a-z_]\w*/iy;
const AFTER_A_VALUE = /\s*(?:[;,)|=<>!+/-]|\$(?:then|elsif|else|end)\b|(?:and|or|is|then)\b)/iy;
const PARAMETER = /\$\d+/y;
const REST_OF_LINE = /[^\n\r]*/y;
const COMMENT_EDGE = /\/\*|\*\//g;
const Q_CLOSERS: Record<string, string> = { '[': ']', '(': ')', '{': '}', '<': '>' };

function endOfMatch(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

function classOf(code: number, oracle: boolean): number {
  if (code < 128) return CLASSES[code] ?? 0;
  if (oracle && code === FULL_WIDTH_SPACE) return SPACE;
  return code >= 128 && !(oracle && code === FULL_WIDTH_COMMA) ? LETTER : 0;
}

/** Cuts text where the server's lexer does. It ends on any input, in time linear in its length. */
export function scan(text: string, dialect: Dialect, emit: Emit): void {
  const { oracle } = dialect;
  const { length } = text;
  let commentsNest = true;
  for (let start = 0, end = 1; start < length; start = end, end++) {
    const code = text.charCodeAt(start);
    const type = classOf(code, oracle);
    let kind: TokenKind = 'symbol';
    if (type === SPACE) {
      kind = 'space';
      while (end < length && classOf(text.charCodeAt(end), oracle) === SPACE) end++;
    } else if (type === LETTER) {
      kind = 'word';
      while (end < length && classOf(text.charCodeAt(end), oracle) >= LETTER) end++;
      if (oracle && text[end] === '#' && dialect.language === 'plorasql') end = endOfOracleName(text, end);
      const prefixed = end - start <= 2 && end < length ? prefixedLiteral(text, start, end, dialect) : undefined;
      if (prefixed) [kind, end] = prefixed;
    } else if (type === DIGIT || (code === DOT && end < length && CLASSES[text.charCodeAt(end)] === DIGIT)) {
      kind = 'number';
      end = endOfMatch(NUMBER, text, start);
    } else if (code === QUOTE) {
      kind = 'string';
      end = endOfString(text, end, dialect.backslashEscapes);
    } else if (type === DOLLAR) [kind, end] = (oracle && directive(text, start, dialect)) || dollarToken(text, start);
    else if (code === DOUBLE_QUOTE || (dialect.backticks && code === BACKTICK)) {
      kind = 'quoted';
      end = endOfName(text, start);
    } else if (type !== OPERATOR) {
      if ((code === COLON && (text[end] === ':' || text[end] === '=')) || (code === DOT && text[end] === '.')) end++;
    } else if (startsComment(text, start)) {
      kind = 'comment';
      end = text[start] === '-' ? endOfMatch(REST_OF_LINE, text, start) : endOfComment(text, start, commentsNest);
      if (end === UNCLOSED && dialect.language === 'plorasql') {
        // Oracle's comments do not nest, and which way plorasql goes is unknown.
        commentsNest = false;
        end = endOfComment(text, start, false);
      }
    } else if (end < length && CLASSES[text.charCodeAt(end)] === OPERATOR) {
      const [operatorEnd, runEnd] = measureOperator(text, start, dialect);
      for (end = operatorEnd; end < runEnd; start = end, end++) emit(kind, start, end, true);
    }
    const isClosed = end !== UNCLOSED;
    if (!isClosed) end = length;
    if (emit(kind, start, end, isClosed) === false) return;
  }
}

function startsComment(text: string, at: number): boolean {
  return (text[at] === '-' && text[at + 1] === '-') || (text[at] === '/' && text[at + 1] === '*');
}

function prefixedLiteral(text: string, start: number, end: number, dialect: Dialect): [TokenKind, number] | undefined {
  const next = text[end];
  if (next !== "'" && next !== '&') return undefined;
  const prefix = text.slice(start, end).toLowerCase() + next;
  if (prefix === 'u&' && text[end + 1] === '"') return ['quoted', endOfName(text, end + 1)];
  if (prefix === 'u&' && text[end + 1] === "'") return ['string', endOfString(text, end + 2, false)];
  if (prefix === "e'") return ['string', endOfString(text, end + 1, true)];
  if (prefix === "n'") return ['string', endOfString(text, end + 1, dialect.backslashEscapes)];
  if (prefix === "b'" || prefix === "x'") return ['string', endOfString(text, end + 1, false)];
  if (!dialect.oracle || (prefix !== "q'" && prefix !== "nq'")) return undefined;
  const opener = text[end + 1] ?? '';
  const close = text.indexOf(`${Q_CLOSERS[opener] ?? opener}'`, end + 2);
  return ['string', close < 0 ? UNCLOSED : close + 2];
}

function endOfString(text: string, contentStart: number, backslashEscapes: boolean): number {
  for (let at = contentStart; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (backslashEscapes && code === 92) at++;
    else if (code === QUOTE) {
      const resumesAt = text.charCodeAt(at + 1) === QUOTE ? at + 1 : continuationQuote(text, at + 1);
      if (resumesAt === undefined) return at + 1;
      at = resumesAt;
    }
  }
  return UNCLOSED;
}

/** Two strings with a line break between them are one string. Returns where the second one opens. */
export function continuationQuote(text: string, from: number): number | undefined {
  let hasLineBreak = false;
  for (let at = from; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return hasLineBreak ? at : undefined;
    if (code === 10 || code === 13) hasLineBreak = true;
    else if (text.startsWith('--', at)) at = endOfMatch(REST_OF_LINE, text, at) - 1;
    else if (classOf(code, false) !== SPACE) return undefined;
  }
  return undefined;
}

function endOfName(text: string, quoteAt: number): number {
  const quote = text.charAt(quoteAt);
  let close = text.indexOf(quote, quoteAt + 1);
  while (close >= 0 && text[close + 1] === quote) close = text.indexOf(quote, close + 2);
  return close < 0 ? UNCLOSED : close + 1;
}

/** `$if` and its kin, and `$$name`, which is a value. Where a quote is possible too, what follows the name decides. */
function directive(text: string, start: number, { language }: Dialect): [TokenKind, number] | undefined {
  const predefinedEnd = endOfMatch(PREDEFINED_INQUIRY, text, start);
  if (predefinedEnd > start) return ['parameter', predefinedEnd];
  if (language !== 'plorasql') return undefined;
  const directiveEnd = endOfMatch(DIRECTIVE, text, start);
  if (directiveEnd > start) return ['symbol', directiveEnd];
  const end = endOfMatch(INQUIRY, text, start);
  if (end === start) return undefined;
  const closer = text.indexOf('$$', end);
  const isQuote =
    closer >= 0 && endOfMatch(INQUIRY, text, closer) === closer && endOfMatch(AFTER_A_VALUE, text, end) === end;
  return isQuote ? undefined : ['parameter', end];
}

/** In plorasql a name may hold #. */
function endOfOracleName(text: string, from: number): number {
  let end = from;
  while (text[end] === '#' || (end < text.length && classOf(text.charCodeAt(end), true) >= LETTER)) end++;
  return end;
}

function dollarToken(text: string, start: number): [TokenKind, number] {
  const tagEnd = endOfMatch(DOLLAR_QUOTE, text, start);
  if (tagEnd > start) {
    const close = text.indexOf(text.slice(start, tagEnd), tagEnd);
    return ['string', close < 0 ? UNCLOSED : close + tagEnd - start];
  }
  const parameterEnd = endOfMatch(PARAMETER, text, start);
  return parameterEnd > start ? ['parameter', parameterEnd] : ['symbol', start + 1];
}

function endOfComment(text: string, start: number, nests: boolean): number {
  if (!nests) {
    const close = text.indexOf('*/', start + 2);
    return close < 0 ? UNCLOSED : close + 2;
  }
  let depth = 0;
  COMMENT_EDGE.lastIndex = start;
  for (let edge = COMMENT_EDGE.exec(text); edge; edge = COMMENT_EDGE.exec(text)) {
    depth += edge[0] === '/*' ? 1 : -1;
    if (depth === 0) return COMMENT_EDGE.lastIndex;
  }
  return UNCLOSED;
}

/** An operator ends in + or - only if it holds a character that standard SQL does not use: `a*-1` is `a * -1`. */
function measureOperator(text: string, start: number, dialect: Dialect): [operatorEnd: number, runEnd: number] {
  let runEnd = start + 1;
  while (CLASSES[text.charCodeAt(runEnd)] === OPERATOR) {
    if (startsComment(text, runEnd)) break;
    if (dialect.backticks && text[runEnd] === '`') break;
    runEnd++;
  }
  let end = runEnd;
  if (end - start > 1 && !/[~!@#^&|`?%]/.test(text.slice(start, runEnd))) {
    while (end - start > 1 && (text[end - 1] === '+' || text[end - 1] === '-')) end--;
  }
  return [end, runEnd];
}

export const PLAIN_SQL: Dialect = { language: 'sql', backslashEscapes: false, oracle: false, backticks: false };
