// Cuts out of stored code the expressions that can be evaluated by themselves: constants, and calls with constants.

import { wordSet } from '../../collections.js';
import type { Body } from '../../rules/body.js';
import type { Phrase } from '../../sql/phrase.js';
import { type Span, spanOf } from '../../sql/program.js';
import { quoteLiteral, quoteName } from '../../sql/quote.js';
import { closingBracket, isName, keyAt, splitTopLevel, type Token } from '../../sql/tokens.js';
import type { ChangeUse, User } from './change.js';
import { type Callable, OF_ONE_VALUE, SAMPLES, SUBJECTS, takesConstants } from './pure-functions.js';

export interface ConstantUse {
  /** The function, type or feature that is given the constant. */
  topic: string;
  /** The same expression with each sample for what is known only at run time. */
  expressions: string[];
  /** Only the grammar is asked about it. */
  isStatement?: boolean;
  /** A key may stand beside it, so the code is not shown. */
  isSecret?: boolean;
  /** What the constant is for is a guess, so a failure is not certain. */
  isGuess?: boolean;
  /** The column whose values stand for COLUMN_VALUE, and the names that may be its table's. */
  source?: { column: string; tables: string[] };
}

export interface UsedConstant extends ConstantUse {
  users: User[];
}

/** No constant can hold it. */
export const COLUMN_VALUE = '\0';

type Found = ConstantUse & { site: ChangeUse };

const LONGEST_CONSTANT = 2000;
const TOKENS_IN_AN_EXCERPT = 30;
const SYNTAX = wordSet('- + , ( ) [ ] || :: array true false null');
const TYPED = wordSet('interval date time timetz timestamp timestamptz jsonpath tsquery tsvector json jsonb xml');
const SAYS_NOTHING = /^(text|varchar|character|bpchar|name|bool|reg(?!config))/;
/** Too plain to be worth reading a body for, or another value at each reading. */
const PLAIN = /^(\d+ ?[a-z]+|[\d :-]*|\{\}|\[\]|now|today|tomorrow|yesterday)$/i;
const ODD_INTERVAL = /^@?\s*-?[\d.]+\s*(year|yr|mon|week|day|hour|min|sec|decade|centur)[a-z]*\b[\s\w.:-]*$/i;

const CAST_HINT = /'([^']{1,200})'+\s*(?:::|as\s)\s*("?\w+)|\b(interval|date|time\w*|jsonpath|zone)\s+'+([^']*)/gi;
const OPERATOR_HINT = /(?:~\*?|@[?@]|similar\s+to)\s*(?:\(?e?'|\$\w*\$|[a-z_])|\bago\b|\d\.\d+ ?(?:y|dec|cent)/i;
const READ_HINT = /[\w)]\s*(::\s*(interval|jsonpath|tsquery)|\^\s*\(?\d)/i;
const CALL_HINT = /\b([a-z_]\w+)\s*\(\s*(?:e?['\d-]|array\b)/gi;

/** A cheap test of the text, so that most bodies are never read. */
export function mayHoldConstants(text: string, functions: Map<string, Callable>): boolean {
  if (OPERATOR_HINT.test(text) || READ_HINT.test(text)) return true;
  for (const [, value, type = '', , typedValue] of text.matchAll(CAST_HINT))
    if (!SAYS_NOTHING.test(type.toLowerCase()) && !PLAIN.test(value ?? typedValue ?? '')) return true;
  for (const [, name = ''] of text.matchAll(CALL_HINT))
    if (takesConstants(functions.get(name.toLowerCase()))) return true;
  return false;
}

export function constantUses(body: Body, functions: Map<string, Callable>): Found[] {
  return body.phrases.flatMap((phrase) => {
    const found = phrase.tokens.flatMap((token, at) => {
      const use =
        token.kind === 'string'
          ? literalAt(body, phrase, at)
          : phrase.key(at + 1) === '(' && token.kind !== 'symbol'
            ? callAt(body, phrase, at, functions)
            : operatorAt(body, phrase, at);
      const isShort = use?.expressions.every(({ length }) => length < LONGEST_CONSTANT);
      return use && isShort
        ? [{ ...use, site: { ...body.site(phrase, at), strings: stringsTried(body, phrase, at, use) } }]
        : [];
    });
    return [...found, ...executedStatement(body, phrase)];
  });
}

/** Those of the use's arguments that are put to the servers. A key never is. */
function stringsTried(body: Body, phrase: Phrase, at: number, { expressions }: ConstantUse): Span[] {
  return phrase.tokens.slice(at, at + TOKENS_IN_AN_EXCERPT).flatMap((token) => {
    const text = token.kind === 'string' ? phrase.stringOf(token, body.code.text) : undefined;
    const isTried = text !== undefined && expressions.some((expression) => expression.includes(quoteLiteral(text)));
    return isTried ? spanOf(phrase.source, token) : [];
  });
}

/** Compiling a routine does not look inside its strings. */
function executedStatement(body: Body, phrase: Phrase): Found[] {
  const { source, tokens } = phrase;
  if (source.depth === 0 || source.hasGaps || source.dialect.language !== 'sql') return [];
  const expressions = [source.text.slice(tokens[0]?.start, tokens.at(-1)?.end)];
  return [{ topic: 'an executed statement', expressions, isStatement: true, site: body.site(phrase, 0) }];
}

/** Written afresh from its tokens, so that it holds nothing but literals, casts and punctuation. */
function constantOf(body: Body, phrase: Phrase, tokens: Token[]): string | undefined {
  const held = tokens.length === 1 ? body.textOf(phrase, tokens) : undefined;
  if (held !== undefined) return quoteLiteral(held);
  const parts = tokens.map((token, at) => {
    if (token.kind === 'number') return phrase.source.text.slice(token.start, token.end);
    if (token.kind === 'string') {
      const text = phrase.stringOf(token, body.code.text);
      return text === undefined || /\b(now|today|tomorrow|yesterday)\b|\0/i.test(text) ? undefined : quoteLiteral(text);
    }
    const isCast = tokens[at - 1]?.key === '::' && token.kind === 'word' && !/^reg(?!config)/.test(token.key);
    const isType = isCast || (TYPED.has(token.key) && tokens[at + 1]?.kind === 'string');
    const continuesType = at > 2 && /^(with|without|time|zone|precision|varying)$/.test(token.key);
    return isType || continuesType || SYNTAX.has(token.key) ? token.key : undefined;
  });
  return parts.length === 0 || parts.includes(undefined) ? undefined : parts.join(' ');
}

function literalAt(body: Body, phrase: Phrase, at: number): ConstantUse | undefined {
  const text = phrase.stringOf(phrase.tokens[at], body.code.text);
  const literal = constantOf(body, phrase, phrase.tokens.slice(at, at + 1));
  if (text === undefined || !literal || PLAIN.test(text)) return undefined;
  const as = (type: string, isGuess = false): ConstantUse | undefined =>
    SAYS_NOTHING.test(type) ? undefined : { topic: type, expressions: [`${literal}::${type}`], isGuess };
  const [before, after] = [phrase.key(at - 1), phrase.key(at + 1)];
  if (before === 'zone' && phrase.key(at - 3) === 'at')
    return {
      topic: 'AT TIME ZONE',
      expressions: SUBJECTS.moments.map((sample) => `${sample} at time zone ${literal}`),
    };
  if (before === 'zone') return phrase.key(at - 3) === 'with' ? as('timestamptz') : undefined;
  if (TYPED.has(before)) return as(before);
  if (after === '::' || (after === 'as' && phrase.key(at - 2) === 'cast')) {
    const type = phrase.tokens[at + 2];
    const name = type?.kind === 'quoted' ? quoteName(type.value) : `${type?.key}`;
    const suffix = phrase.key(at + 3) === 'with' ? 'tz' : phrase.key(at + 3) === '[' ? '[]' : '';
    return type?.kind === 'word' || type?.kind === 'quoted' ? as(name + suffix) : undefined;
  }
  const declared = body.program.variables.find(({ name }) => phrase.tokens.length === 1 && phrase.into.includes(name));
  if (declared?.type.length === 1 && declared.type[0]?.kind === 'word') return as(declared.type[0].key);
  return ODD_INTERVAL.test(text) ? as('interval', true) : undefined;
}

/** A name, qualified or not, that is no variable's. */
function sourceOf(body: Body, phrase: Phrase, tokens: Token[]): ConstantUse['source'] {
  const bare = tokens.filter(({ key }, at) => !/^([()]|::)$/.test(key) && keyAt(tokens, at - 1) !== '::');
  const last = bare.at(-1);
  const isColumn = bare.length === 1 || (bare.length === 3 && keyAt(bare, 1) === '.');
  if (!isColumn || !isName(last) || (bare.length === 1 && body.program.declared.has(last.value))) return undefined;
  const tables = phrase
    .matches(/ (?:from|join|update|,)(?: \()*(?: \S+ \.)? (\w+)/)
    .flatMap(({ groups }) => groups[0] ?? []);
  return tables.length > 0 ? { column: last.value, tables } : undefined;
}

/** A column that is cast to a type with a grammar of its own, or raised to a power. */
function columnBefore(body: Body, phrase: Phrase, at: number): ConstantUse | undefined {
  const next = phrase.tokens[at + 1];
  const isCast = phrase.key(at) === '::' && /^(interval|jsonpath|tsquery)$/.test(next?.key ?? '');
  const exponent = isCast ? undefined : /^(?:\( )?(\d+) /.exec(textFrom(phrase, at + 1))?.[1];
  const source = (isCast || exponent) && sourceOf(body, phrase, phrase.tokens.slice(phrase.operandStart(at - 1), at));
  if (!source) return undefined;
  return isCast
    ? { topic: `${next?.key}`, expressions: [`${COLUMN_VALUE}::${next?.key}`], source }
    : { topic: 'power', expressions: [`${COLUMN_VALUE} ^ ${exponent}`], source };
}

function textFrom({ tokens, source }: Phrase, at: number): string {
  return tokens
    .slice(at, at + 2)
    .map(({ start, end }) => `${source.text.slice(start, end)} `)
    .join('');
}

function operatorAt(body: Body, phrase: Phrase, at: number): ConstantUse | undefined {
  if (at > 0 && ['::', '^'].includes(phrase.key(at))) return columnBefore(body, phrase, at);
  const operator = phrase.key(at) === 'to' && phrase.key(at - 1) === 'similar' ? 'similar to' : phrase.key(at);
  if (!/^(!?~\*?|similar to|@[?@])$/.test(operator)) return undefined;
  const start = phrase.key(at + 1) === '(' ? at + 2 : at + 1;
  const end = start + (phrase.key(start + 1) === '.' ? 3 : 1);
  const isCast = phrase.key(end) === '::';
  const isPart = /^(\|\||\(|\.|escape)$/.test(phrase.key(end + (isCast ? 2 : 0)));
  if (isPart || (isCast && !/^(text|varchar|citext|jsonpath)$/.test(phrase.key(end + 1)))) return undefined;
  const operand = phrase.tokens.slice(start, end);
  const text = body.textOf(phrase, operand);
  if (operator.startsWith('@'))
    return text?.includes('$')
      ? { topic: 'jsonpath', expressions: [`${quoteLiteral(text)}::jsonpath is null`] }
      : undefined;
  const source = text === undefined ? sourceOf(body, phrase, operand) : undefined;
  const pattern = text === undefined ? source && COLUMN_VALUE : quoteLiteral(text);
  if (!pattern) return undefined;
  return {
    topic: 'a pattern',
    expressions: SUBJECTS.texts.map((sample) => `${sample} ${operator} ${pattern}`),
    source,
  };
}

function callAt(body: Body, phrase: Phrase, at: number, functions: Map<string, Callable>): ConstantUse | undefined {
  const name = phrase.tokens[at]?.value ?? '';
  const callable = functions.get(name);
  const schema = phrase.key(at - 1) === '.' ? phrase.tokens[at - 2]?.value : undefined;
  if (!callable || (schema && schema !== callable.schema)) return undefined;
  const inside = phrase.tokens.slice(at + 2, closingBracket(phrase.tokens, at + 1));
  const given = splitTopLevel(inside, ',', ...(name === 'substring' ? ['from'] : []));
  const constants = given.map((argument) => constantOf(body, phrase, argument));
  const call = (callee: string, values: (string | undefined)[]): string[] =>
    values.includes(undefined) ? [] : [`${quoteName(callable.schema)}.${quoteName(callee)}(${values.join(', ')})`];
  const family = SAMPLES[name];
  const isWhole = constants.length > 0 && !constants.includes(undefined) && !family?.isSecret;
  if (!family && !takesConstants(callable)) return undefined;
  const expressions = isWhole ? call(name, constants) : (family?.calls(constants, call, name) ?? []);
  if (expressions.length > 0) return { topic: name, expressions, isSecret: family?.isSecret };

  const unknown = constants.lastIndexOf(undefined);
  const source = family && !family.isSecret ? sourceOf(body, phrase, given[unknown] ?? []) : undefined;
  if (!source || !family) return undefined;
  // An aggregate of a value from further out would belong to the outer query.
  const ofColumn =
    family === OF_ONE_VALUE
      ? call(name, constants.with(unknown, 'one')).map(
          (sql) => `select ${sql} from (select ${COLUMN_VALUE} as one) one`,
        )
      : family.calls(constants.with(unknown, COLUMN_VALUE), call, name);
  return ofColumn.length > 0 ? { topic: name, expressions: ofColumn, source } : undefined;
}
