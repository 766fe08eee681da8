// Works out what a query about the server's version answers, so that no server need run it.
import { wordSet } from '../collections.js';
import { closingBracket, depthChange, findTopLevel, isName, keyAt, splitTopLevel, type Token } from './tokens.js';
import { namesVersion } from './version-test.js';
import {
  allOf,
  anyOf,
  applied,
  type Constant,
  converted,
  isUndecided,
  negated,
  truthOf,
  UNKNOWN,
  type Value,
} from './version-value.js';

/** What a server says of itself. */
export interface VersionFacts {
  /** server_version_num */
  number: string;
  /** server_version */
  name: string;
  /** version() */
  banner: string;
}

type Row = Map<string, Value>;

const MOST_TOKENS = 1000;
const CLAUSES = wordSet('from where group order limit union intersect except');
/** From the loosest to the tightest. */
const OPERATORS = ['< <= = <> != >= >', 'between in like ilike', '~ ~* !~ !~*', '+ -', '* / %', '::'].map(wordSet);

export class VersionQuery {
  /** The columns that its FROM gives. */
  private row: Row = new Map();

  constructor(
    private readonly text: string,
    private readonly facts: VersionFacts,
    /** psql's. */
    private readonly variables: ReadonlyMap<string, Value>,
  ) {}

  /** The one row of its answer. */
  answer(tokens: Token[]): Row {
    const shown = keyAt(tokens, 0) === 'show' ? tokens[1]?.value : undefined;
    if (shown) return new Map([[shown, this.setting(shown)]]);
    const start = findTopLevel(tokens, (key) => key === 'select');
    if (start < 0) return new Map();
    const found = findTopLevel(tokens, (key, at) => CLAUSES.has(key) && keyAt(tokens, at - 1) !== 'distinct', start);
    const end = found < 0 ? tokens.length : found;
    const isPlain = start === 0 && tokens.length <= MOST_TOKENS;
    const source = isPlain ? this.source(tokens.slice(end)) : undefined;
    const isOfVersion = !source && this.unknown([...tokens.slice(0, start), ...tokens.slice(end)]).isOfVersion;
    const outer = this.row;
    this.row = source ?? new Map();
    const columns = splitTopLevel(tokens.slice(start + 1, end), ',').map((item): [string, Value] => {
      const { name, expression } = labelled(item);
      const value = expression.length > MOST_TOKENS ? this.unknown(expression) : this.value(expression);
      return [name, isOfVersion && !value.isOfVersion ? { isOfVersion } : value];
    });
    this.row = outer;
    return new Map(columns);
  }

  /** Undefined for clauses that we cannot follow. */
  private source(clauses: Token[]): Row | undefined {
    if (keyAt(clauses, 0) !== 'from') return undefined;
    if (keyAt(clauses, 1) === '(') {
      const close = closingBracket(clauses, 1);
      return clauses.length <= close + 3 ? this.answer(clauses.slice(2, close)) : undefined;
    }
    const shape = clauses.map(({ key }) => key).join(' ');
    return /^from (pg_catalog \. )?(pg|lt)_settings (\w+ )?where (\w+ \. )?name = $/.test(shape)
      ? new Map([['setting', this.setting(this.value(clauses.slice(-1)).is)]])
      : undefined;
  }

  private setting(name: Constant | undefined): Value {
    if (name === 'server_version_num') return { is: this.facts.number, isOfVersion: true };
    return name === 'server_version' ? { is: this.facts.name, isOfVersion: true } : UNKNOWN;
  }

  private unknown(tokens: Token[]): Value {
    const usesVersion = (token: Token, at: number): boolean | undefined =>
      (keyAt(tokens, at - 1) === ':' ? this.variable(token) : this.row.get(token.value))?.isOfVersion;
    return { isOfVersion: namesVersion(tokens, this.text) || tokens.some(usesVersion) };
  }

  private variable({ start, end }: Token): Value {
    return this.variables.get(this.text.slice(start, end).replaceAll("'", '')) ?? UNKNOWN;
  }

  private value(tokens: Token[]): Value {
    const outside = outermost(tokens);
    for (const [word, combine] of [
      ['or', anyOf],
      ['and', allOf],
    ] as const) {
      const cuts = outside.filter((at) => keyAt(tokens, at) === word);
      if (cuts.length > 0) return combine(partsOf(tokens, cuts).map((part) => this.value(part)));
    }
    if (keyAt(tokens, 0) === 'not') return negated(this.value(tokens.slice(1)));
    for (const operators of OPERATORS) {
      const at = outside.findLast((index) => operators.has(keyAt(tokens, index)));
      if (at)
        return this.operation(tokens.slice(0, at), keyAt(tokens, at), tokens.slice(at + 1)) ?? this.unknown(tokens);
    }
    return this.operand(tokens) ?? this.unknown(tokens);
  }

  private operation(before: Token[], operator: string, after: Token[]): Value | undefined {
    if (before.at(-1)?.key === 'not' || operator.startsWith('!~')) {
      const positive = this.operation(
        before.slice(0, operator[0] === '!' ? undefined : -1),
        operator.replace('!', ''),
        after,
      );
      return positive && negated(positive);
    }
    const left = this.value(before);
    const withLeft = (name: string, right: Token[] = []): Value => applied(name, [left, this.value(right)]) ?? UNKNOWN;
    if (operator === '::') return after.length === 1 ? converted(left, keyAt(after, 0)) : undefined;
    if (operator === 'in') return anyOf(splitTopLevel(after.slice(1, -1), ',').map((item) => withLeft('=', item)));
    if (operator !== 'between') return withLeft(operator, after);
    const [low, high] = splitTopLevel(after, 'and');
    return allOf([withLeft('>=', low), withLeft('<=', high)]);
  }

  private operand(tokens: Token[]): Value | undefined {
    const [first, second] = tokens;
    if (!first) return undefined;
    if (tokens.length === 1) return this.row.get(first.value) ?? constantOf(this.text.slice(first.start, first.end));
    if (first.key === ':' && second && tokens.length === 2) {
      const value = this.variable(second);
      // psql pastes the text in, so without quotes it is a number.
      const pasted = second.kind === 'string' ? undefined : constantOf(String(value.is));
      return { ...(pasted ?? value), isOfVersion: value.isOfVersion };
    }
    if (second?.key === '.' && (first.key === 'pg_catalog' || tokens.length === 3))
      return this.operand(tokens.slice(2));
    if (first.key === 'case' && tokens.at(-1)?.key === 'end') return this.choice(tokens.slice(1, -1));
    const open = first.key === '(' ? 0 : 1;
    if (keyAt(tokens, open) !== '(' || closingBracket(tokens, open) !== tokens.length - 1) return undefined;
    const inner = tokens.slice(open + 1, -1);
    if (open === 1) return this.call(first.key, inner);
    return keyAt(inner, 0) === 'select' ? [...this.answer(inner).values()][0] : this.value(inner);
  }

  private call(name: string, inner: Token[]): Value | undefined {
    if (name === 'version' && inner.length === 0) return { is: this.facts.banner, isOfVersion: true };
    if (name === 'cast')
      return inner.at(-2)?.key === 'as'
        ? converted(this.value(inner.slice(0, -2)), inner.at(-1)?.key ?? '')
        : undefined;
    if (inner.some(({ key }) => key === 'for') && !inner.some(({ key }) => key === 'from')) return undefined;
    const operands = splitTopLevel(inner, ',', 'from', 'for').map((each) => this.value(each));
    return name === 'current_setting' ? this.setting(operands[0]?.is) : applied(name, operands);
  }

  private choice(tokens: Token[]): Value | undefined {
    if (keyAt(tokens, 0) !== 'when') return undefined;
    const cuts = outermost(tokens).filter((at) => ['when', 'then', 'else'].includes(keyAt(tokens, at)));
    const parts = partsOf(tokens, cuts).map((part) => this.value(part));
    for (let at = 1; at < parts.length; at += 2) {
      const [test = UNKNOWN, result] = parts.slice(at, at + 2);
      const truth = result ? truthOf(test) : true;
      if (truth === undefined) return { isOfVersion: isUndecided(test) };
      const chosen = result ?? test;
      if (truth) return chosen.is === undefined ? chosen : { ...chosen, isOfVersion: true };
    }
    return undefined;
  }
}

/** A column of a select list, and the name that it gets. */
function labelled(item: Token[]): { name: string; expression: Token[] } {
  const [previous, last] = [item.at(-2), item.at(-1)];
  const followsValue = previous && (previous.kind !== 'symbol' || previous.key === ')');
  if (isName(last) && last.key !== 'end' && followsValue)
    return { name: last.value, expression: item.slice(0, previous.key === 'as' ? -2 : -1) };
  return { name: item[keyAt(item, 1) === '.' ? 2 : 0]?.value ?? '', expression: item };
}

function constantOf(written: string): Value | undefined {
  if (/^(true|false)$/i.test(written)) return { is: /^t/i.test(written), isOfVersion: false };
  if (/^'[^']*'$/.test(written)) return { is: written.slice(1, -1), isOfVersion: false };
  return /^\d+(\.\d*)?$/.test(written)
    ? { is: Number(written), isOfVersion: false, isDecimal: written.includes('.') }
    : undefined;
}

/** The places outside brackets and CASE, but for the AND of a BETWEEN. */
function outermost(tokens: Token[]): number[] {
  let depth = 0;
  let isInBetween = false;
  return tokens.flatMap(({ key }, at) => {
    depth += key === 'case' ? 1 : key === 'end' ? -1 : depthChange(key);
    if (depth > 0) return [];
    const endsBetween = isInBetween && key === 'and';
    if (key === 'between' || endsBetween) isInBetween = !endsBetween;
    return endsBetween ? [] : [at];
  });
}

function partsOf(tokens: Token[], cuts: number[]): Token[][] {
  return [-1, ...cuts].map((cut, at) => tokens.slice(cut + 1, cuts[at]));
}
