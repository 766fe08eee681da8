// Constants and comments may be personal data. Nothing else of a statement's text is shown or sent to a real server.

import type pg from 'pg';
import { getOrAdd } from '../../collections.js';
import type { Finding } from '../../report/types.js';
import type { Dialect } from '../../sql/lexer.js';
import type { Span } from '../../sql/program.js';
import { respelled } from '../../sql/respell.js';
import { foldCase, type Token, tokenize } from '../../sql/tokens.js';
import { isBody } from './likeness.js';

const CONTEXT_CHARACTERS = 70;
const MAX_BODY_DEPTH = 4;
const STAND_INS: Partial<Record<Token['kind'], string>> = { string: "'x'", number: '1', quoted: '"x"' };

interface Piece extends Span {
  shown: string;
  /** Of a name, a keyword or a symbol. */
  value?: string;
}

function isConstant(text: string, { kind, start }: Token, { backticks }: Dialect): boolean {
  // MySQL writes strings in double quotes too.
  return kind === 'string' || kind === 'number' || (kind === 'quoted' && backticks && text[start] === '"');
}

/** The tokens with their constants masked. A body in dollar quotes is code, and is shown likewise. */
function piecesOf(text: string, dialect: Dialect, offset = 0, depth = 0): Piece[] {
  const tokens = tokenize(text, dialect);
  const isCode =
    tokens[0]?.key === 'do' || tokens.slice(1, 4).some(({ key }) => key === 'function' || key === 'procedure');
  const isReadable = !tokens.some(({ key }, at) => key === 'language' && !/sql$/.test(tokens[at + 1]?.key ?? ''));
  return tokens.flatMap((token, at): Piece[] => {
    const written = text.slice(token.start, token.end);
    const [start, end] = [token.start + offset, token.end + offset];
    if (!isConstant(text, token, dialect)) return [{ start, end, shown: written, value: token.value }];
    const tag =
      isBody(tokens, at) && isCode && isReadable && depth < MAX_BODY_DEPTH
        ? /^\$[^$]*\$/.exec(written)?.[0].length
        : undefined;
    if (!tag) return [{ start, end, shown: token.kind === 'number' ? '?' : "'?'" }];
    return [
      { start, end: start + tag, shown: '$$' },
      ...piecesOf(written.slice(tag, -tag), dialect, start + tag, depth + 1),
      { start: end - tag, end, shown: '$$' },
    ];
  });
}

/** The statement on one line, around the part at fault. */
export function excerptOf(text: string, dialect: Dialect, span?: Span): Pick<Finding, 'excerpt' | 'underline'> {
  let whole = '';
  let previousEnd = 0;
  let fault: Span | undefined;
  for (const { start, end, shown } of piecesOf(text, dialect)) {
    if (whole !== '' && start > previousEnd) whole += ' ';
    if (span && end > span.start && start < span.end)
      fault = { start: fault?.start ?? whole.length, end: whole.length + shown.length };
    whole += shown;
    previousEnd = end;
  }
  const length = fault ? Math.min(fault.end - fault.start, CONTEXT_CHARACTERS) : CONTEXT_CHARACTERS;
  const start = fault?.start ?? 0;
  const [from, to] = [Math.max(0, start - CONTEXT_CHARACTERS), start + length + CONTEXT_CHARACTERS];
  const lead = from > 0 ? '…' : '';
  return {
    excerpt: lead + whole.slice(from, to) + (to < whole.length ? '…' : ''),
    underline: fault && { start: start - from + lead.length, length },
  };
}

/** For a question to a real server's grammar. `starts` says where each token stands in it. */
export function grammarText(text: string, tokens: Token[]): { text: string; starts: number[] } {
  return respelled(text, tokens, ({ kind }) => STAND_INS[kind]);
}

function namesTest(text: string, dialect: Dialect): (quoted: string) => boolean {
  const names = new Set(piecesOf(text, dialect).map(({ value }) => value));
  return (quoted) => quoted !== '' && quoted.split('.').every((part) => names.has(part) || names.has(foldCase(part)));
}

/** Takes out of the rules' messages what they quote of the statement's constants. */
export function messageMasker(text: string, dialect: Dialect): (message: string) => string {
  const isName = namesTest(text, dialect);
  const folded = foldCase(text);
  const constants = new Map<string, boolean>();
  return (message) =>
    message.replace(/"([^"]+)"/g, (whole, quoted: string) =>
      getOrAdd(constants, quoted, () => !isName(quoted) && folded.includes(foldCase(quoted))) ? '"?"' : whole,
    );
}

/** A server's words about names, types and syntax, up to the first thing in quotes that is no name. Any others may show a value. */
export function maskedRefusal({ code = '', message }: pg.DatabaseError, text: string, dialect: Dialect): string {
  if (!/^(42|0A|3F)/.test(code))
    return /^2[23]/.test(code) ? `it refuses one of the constants (SQLSTATE ${code})` : `SQLSTATE ${code}`;
  const isName = namesTest(text, dialect);
  const constant = [...message.matchAll(/"([^"]*)"?/g)].find(([, quoted = '']) => !isName(quoted));
  return constant ? `${message.slice(0, constant.index)}"?"` : message;
}
