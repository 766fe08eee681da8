import { MAX_STRING_DEPTH, type Source, TooDeepError } from './program.js';
import { type MappedText, readString } from './strings.js';
import { argumentsAt, closingBracket, keyAt, splitTopLevel, type Token } from './tokens.js';

const NAME_PLACEHOLDER = 'x';
const VALUE_PLACEHOLDER = "'x'";
const MAX_CALL_DEPTH = 200;
const FORMAT_SPECIFIER = /%(?:%|(?:(\d{1,4})\$)?-*(?:\d{1,9}|\*(?:\d{1,4}\$)?)?([sIL]))/g;

export interface Command {
  /** The SQL that the expression builds, with a placeholder for each part that is known only at run time. */
  source: Source;
  /** The expressions behind those placeholders that could hold more SQL. */
  unknowns: Token[][];
}

export function sourceWithin(outer: Source, { text, origins }: MappedText, hasGaps = false): Source {
  if (outer.depth >= MAX_STRING_DEPTH)
    throw new TooDeepError(`code nests in strings more than ${MAX_STRING_DEPTH} deep`);
  return {
    text,
    dialect: { ...outer.dialect, language: 'sql' },
    origin: (index) => outer.origin(origins[index] ?? 0),
    depth: outer.depth + 1,
    hasGaps: hasGaps || outer.hasGaps,
  };
}

/** Follows string literals through `||`, `format()` and `concat()`. */
export function buildCommand(expression: Token[], outer: Source): Command {
  const built: MappedText = { text: '', origins: [] };
  const unknowns: Token[][] = [];
  let hasGaps = false;

  const append = ({ text, origins }: MappedText, start = 0, end = text.length): void => {
    built.text += text.slice(start, end);
    for (let index = start; index < end; index++) built.origins.push(origins[index] ?? 0);
  };
  const appendPlaceholder = (text: string, tokens: Token[]): void => {
    hasGaps = true;
    append({ text, origins: Array.from(text, () => (tokens[0] ?? expression[0])?.start ?? 0) });
  };
  const literalOf = (tokens: Token[]): MappedText | undefined => {
    const parts = splitTopLevel(tokens, '||').map(withoutCast);
    const strings = parts.flatMap(([token, more]) => (token?.kind === 'string' && !more ? [token] : []));
    if (strings.length === 0 || strings.length < parts.length) return undefined;
    const values = strings.map((token) => readString(outer.text, token, outer.dialect));
    return { text: values.map(({ text }) => text).join(''), origins: values.flatMap(({ origins }) => origins) };
  };
  const appendFormat = (template: MappedText, values: Token[][], depth: number): void => {
    let copied = 0;
    let position = 0;
    for (const { 0: whole, 1: numbered, 2: type, index } of template.text.matchAll(FORMAT_SPECIFIER)) {
      append(template, copied, type ? index : index + 1);
      copied = index + whole.length;
      if (!type) continue;
      position = numbered ? Number(numbered) : position + 1;
      const value = values[position - 1] ?? [];
      // %I quotes whatever the running server reserves, so it is always safe.
      if (type !== 's') appendPlaceholder(type === 'I' ? NAME_PLACEHOLDER : VALUE_PLACEHOLDER, value);
      else if (numbered && built.text.length > 2 * outer.text.length) appendPlaceholder(NAME_PLACEHOLDER, value);
      else appendExpression(value, depth + 1);
    }
    append(template, copied);
  };
  const appendTerm = (term: Token[], depth: number): void => {
    const tokens = keyAt(term, 0) === 'pg_catalog' ? term.slice(2) : term;
    const open = keyAt(tokens, 0) === '(' ? 0 : 1;
    const isCall = keyAt(tokens, open) === '(' && closingBracket(tokens, open) === tokens.length - 1;
    const callee = isCall ? keyAt(tokens, 0) : '';
    const values = isCall ? argumentsAt(tokens, open) : [];
    const literal = literalOf(callee === 'format' ? (values[0] ?? []) : tokens);
    if (literal && callee === 'format') appendFormat(literal, values.slice(1), depth);
    else if (literal) append(literal);
    else if (callee === '(' || callee === 'concat') for (const value of values) appendExpression(value, depth + 1);
    else if (callee === 'quote_ident') appendPlaceholder(NAME_PLACEHOLDER, tokens);
    else if (callee === 'quote_literal' || callee === 'quote_nullable') appendPlaceholder(VALUE_PLACEHOLDER, tokens);
    else {
      unknowns.push(tokens);
      appendPlaceholder(NAME_PLACEHOLDER, tokens);
    }
  };
  const appendExpression = (tokens: Token[], depth: number): void => {
    if (depth > MAX_CALL_DEPTH) throw new TooDeepError(`an executed expression nests more than ${MAX_CALL_DEPTH} deep`);
    if (tokens.length === 0) appendPlaceholder(NAME_PLACEHOLDER, tokens);
    for (const term of splitTopLevel(tokens, '||')) appendTerm(withoutCast(term), depth);
  };

  appendExpression(expression, 0);
  return { source: sourceWithin(outer, built, hasGaps), unknowns };
}

function withoutCast(tokens: Token[]): Token[] {
  return keyAt(tokens, tokens.length - 2) === '::' && keyAt(tokens, tokens.length - 1) === 'text'
    ? tokens.slice(0, -2)
    : tokens;
}
