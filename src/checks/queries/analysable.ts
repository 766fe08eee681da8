import type { Dialect } from '../../sql/lexer.js';
import { edited, respelled } from '../../sql/respell.js';
import { closingBracket, findTopLevel, keyAt, type Token, tokenize } from '../../sql/tokens.js';

const MOST_PARAMETERS = 2 ** 15 - 1;
const TYPED_LITERAL = /^(interval|date|time|timestamp|timestamptz|zone)$/;

/** The server analyses the query of a view, a COPY or a PREPARE only when it runs them, so that is asked by itself. */
export function withQueryAlone(text: string, dialect: Dialect): string {
  const range = /^(create|copy|prepare)\b/i.test(text) ? queryIn(tokenize(text, dialect)) : [];
  const [start, end] = [range[0]?.start, range.at(-1)?.end];
  return start === undefined ? text : ' '.repeat(start) + text.slice(start, end);
}

function queryIn(tokens: Token[]): Token[] {
  const verb = keyAt(tokens, 0);
  if (verb === 'copy') return keyAt(tokens, 1) === '(' ? tokens.slice(2, closingBracket(tokens, 1)) : [];
  const view = tokens.slice(0, 5).findIndex(({ key }) => key === 'view');
  const isView = view > 0 && !['materialized', 'recursive'].includes(keyAt(tokens, view - 1));
  const as = isView || verb === 'prepare' ? findTopLevel(tokens, (key) => key === 'as') : -1;
  const end = tokens.at(-1)?.key === 'option' ? tokens.findLastIndex(({ key }) => key === 'with') : undefined;
  return as < 0 ? [] : tokens.slice(as + 1, end);
}

/** The driver fails on a description of more parameters than a signed 16-bit number counts. The rest become NULL. */
export function withDescribableParameters(text: string, dialect: Dialect): string {
  if (!/\$\d{5}/.test(text)) return text;
  const surplus = tokenize(text, dialect).filter(
    ({ kind, start, end }) => kind === 'parameter' && Number(text.slice(start + 1, end)) > MOST_PARAMETERS,
  );
  return edited(
    text,
    surplus.map(({ start, end }) => ({ start, end, text: 'null'.padEnd(end - start) })),
  );
}

/** NULL has no type yet, like a string or a parameter, and no type's input function reads it. */
export function withNulls(text: string, dialect: Dialect, kind: 'string' | 'parameter'): string {
  const tokens = tokenize(text, dialect);
  return respelled(text, tokens, (token, at) =>
    token.kind === kind && !TYPED_LITERAL.test(keyAt(tokens, at - 1)) ? ' null ' : undefined,
  ).text;
}
