// The values of a test of the server's version, and the operators and functions that such tests use.
import { wordSet } from '../collections.js';
import { attempt } from '../errors.js';

export type Constant = string | number | boolean;

export interface Value {
  /** Undefined if we cannot tell. */
  is?: Constant;
  /** It depends on the server's version. */
  isOfVersion: boolean;
  /** A number whose division keeps the fraction. */
  isDecimal?: boolean;
}

type Operation = (...operands: Constant[]) => Constant | undefined;

export const UNKNOWN: Value = { isOfVersion: false };

const INTEGER_TYPES = wordSet('int integer smallint bigint int2 int4 int8');
const DECIMAL_TYPES = wordSet('numeric decimal real float float4 float8');
/** More could take a pattern very long to fail. */
const MOST_REPEATS = 3;

function booleanOf(constant: Constant): boolean | undefined {
  const word = String(constant).toLowerCase();
  const isAmong = (...words: string[]): boolean => /^(?!o?$)/.test(word) && words.some((each) => each.startsWith(word));
  return isAmong('true', 'yes', 'on', '1') || (isAmong('false', 'no', 'off', '0') ? false : undefined);
}

function numberOf(constant: Constant): number {
  return constant === '' ? Number.NaN : Number(constant);
}

/** Only the version decides: any other value may be another in the next run. */
export function truthOf({ is, isOfVersion }: Value): boolean | undefined {
  return isOfVersion && is !== undefined ? booleanOf(is) : undefined;
}

/** It tests the version, in a way that we cannot follow. */
export function isUndecided(value: Value): boolean {
  return value.isOfVersion && truthOf(value) === undefined;
}

export function negated(value: Value): Value {
  const truth = truthOf(value);
  return { is: truth === undefined ? undefined : !truth, isOfVersion: value.isOfVersion };
}

export function anyOf(values: Value[]): Value {
  const truths = values.map(truthOf);
  if (truths.includes(true)) return { is: true, isOfVersion: true };
  return truths.includes(undefined) ? { isOfVersion: values.some(isUndecided) } : { is: false, isOfVersion: true };
}

export function allOf(values: Value[]): Value {
  return negated(anyOf(values.map(negated)));
}

function comparison(...signs: number[]): Operation {
  return (left, right) => {
    const isText = typeof left === 'string' && typeof right === 'string';
    const sign = isText ? Number(left > right) - Number(left < right) : Math.sign(numberOf(left) - numberOf(right));
    return Number.isNaN(sign) ? undefined : signs.includes(sign);
  };
}

/** Null for no match, and undefined for a pattern that JavaScript may read differently. */
function matched(text: Constant, pattern: Constant, flags = ''): RegExpExecArray | null | undefined {
  const source = String(pattern);
  const isPlain = !/\)[*+?{]|\[:|\\[^ds\W]/.test(source) && source.split(/[*+?{]/).length <= MOST_REPEATS + 1;
  return isPlain ? attempt(() => new RegExp(source, flags).exec(String(text))) : undefined;
}

function matches(text: Constant, pattern: Constant, flags = ''): boolean | undefined {
  const match = matched(text, pattern, flags);
  return match === undefined ? undefined : match !== null;
}

function likePattern(pattern: Constant): string {
  return `^${String(pattern).replace(/[^\da-z ]/gi, (mark) => (mark === '%' ? '.*' : mark === '_' ? '.' : `\\${mark}`))}$`;
}

const substring: Operation = (text, from, length = String(text).length) => {
  if (typeof from === 'string') return matched(text, from)?.slice(0, 2).at(-1);
  return String(text).slice(Math.max(0, Number(from) - 1), Number(from) - 1 + Number(length));
};

const OPERATIONS = new Map<string, Operation>([
  ['<', comparison(-1)],
  ['<=', comparison(-1, 0)],
  ['=', comparison(0)],
  ['<>', comparison(-1, 1)],
  ['!=', comparison(-1, 1)],
  ['>=', comparison(0, 1)],
  ['>', comparison(1)],
  ['+', (left, right) => numberOf(left) + numberOf(right)],
  ['-', (left, right) => numberOf(left) - numberOf(right)],
  ['*', (left, right) => numberOf(left) * numberOf(right)],
  ['/', (left, right) => numberOf(left) / numberOf(right)],
  ['%', (left, right) => numberOf(left) % numberOf(right)],
  ['~', (text, pattern) => matches(text, pattern)],
  ['~*', (text, pattern) => matches(text, pattern, 'i')],
  ['like', (text, pattern) => matches(text, likePattern(pattern))],
  ['ilike', (text, pattern) => matches(text, likePattern(pattern), 'i')],
  ['split_part', (text, separator, part) => String(text).split(String(separator))[Number(part) - 1]],
  ['left', (text, length) => String(text).slice(0, Number(length))],
  ['substr', substring],
  ['substring', substring],
]);

/** Undefined for an operator or a function that we do not know. */
export function applied(name: string, operands: Value[]): Value | undefined {
  const operation = OPERATIONS.get(name);
  if (!operation) return undefined;
  const constants = operands.flatMap(({ is }) => is ?? []);
  const isDecimal = operands.some((operand) => operand.isDecimal);
  let is = constants.length === operands.length ? operation(...constants) : undefined;
  if (typeof is === 'number') is = !Number.isFinite(is) ? undefined : isDecimal ? is : Math.trunc(is);
  return { is, isDecimal, isOfVersion: operands.some(({ isOfVersion }) => isOfVersion) };
}

export function converted({ is, isOfVersion }: Value, type: string): Value {
  if (is === undefined) return { isOfVersion };
  if (type === 'text' || type === 'varchar') return { is: String(is), isOfVersion };
  if (type === 'bool' || type === 'boolean') return { is: booleanOf(is), isOfVersion };
  const number = numberOf(is);
  if (Number.isNaN(number)) return { isOfVersion };
  if (INTEGER_TYPES.has(type)) return { is: Math.round(number), isOfVersion };
  return { is: DECIMAL_TYPES.has(type) ? number : undefined, isOfVersion, isDecimal: true };
}
