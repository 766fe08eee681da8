import { wordSet } from '../collections.js';
import type { Reader } from './reader.js';
import { closingBracket, findTopLevel, isName, keyAt, splitTopLevel, type Token } from './tokens.js';

const ROUTINE_PREFIXES = wordSet('member static constructor map order overriding final instantiable not');
const ROUTINE_TRAITS = ['is', 'as', 'deterministic', 'pipelined', 'parallel_enable', 'result_cache', 'authid'];
const PARAMETER_MODES = wordSet('in out inout nocopy');
const DEFAULT_SIGNS = [':=', '=', 'default'];

/** Reads one declaration. Returns true if it opened a nested routine, whose own declarations follow. */
export function readDeclaration(reader: Reader): boolean {
  if (reader.isOracle) {
    if (startsRoutine(reader)) return readRoutineHeading(reader);
    if (readOracleDeclaration(reader)) return false;
  }
  const name = reader.take();
  if (!isName(name)) return false;
  if (reader.peek() === 'alias' && reader.peek(1) === 'for') declare(reader, name, []);
  else if (reader.accept('no', 'scroll') || reader.peek() === 'cursor') readCursor(reader, name);
  else readTyped(reader, name, reader.until());
  reader.until();
  return false;
}

/** Skips what stands before the declarations of a package, a type body or a routine's full source. */
export function readOracleHeading(reader: Reader): void {
  while (reader.accept('create', 'or', 'replace', 'editionable', 'noneditionable'));
  if (reader.peek() === 'package' || (reader.peek() === 'type' && reader.peek(1) === 'body')) {
    reader.take();
    reader.accept('body');
    reader.targets();
    reader.until('is', 'as');
  }
  reader.accept('is', 'as');
}

function startsRoutine(reader: Reader): boolean {
  let ahead = 0;
  while (ahead < 6 && ROUTINE_PREFIXES.has(reader.peek(ahead))) ahead++;
  const isRoutine = ['function', 'procedure'].includes(reader.peek(ahead));
  if (isRoutine) reader.at += ahead + 1;
  return isRoutine;
}

function readRoutineHeading(reader: Reader): boolean {
  while (reader.peek(1) === '.') reader.at += 2;
  reader.name(reader.take(), 'routine');
  readParameters(reader);
  if (reader.accept('return')) {
    if (reader.peek() === 'self') reader.at += 3;
    else readType(reader, reader.until(...ROUTINE_TRAITS));
  }
  reader.until('is', 'as');
  return reader.accept('is', 'as');
}

function readOracleDeclaration(reader: Reader): boolean {
  const hasIs = reader.peek(2) === 'is' || reader.peek(2) === 'as';
  if (reader.accept('pragma')) {
    if (reader.peek() === 'exception_init') reader.name(reader.tokens[reader.at + 2]);
  } else if (reader.accept('cursor')) {
    const name = reader.take();
    if (name) readCursor(reader, name);
  } else if (hasIs && reader.accept('type', 'subtype')) {
    reader.name(reader.take(), 'declaration');
    reader.take();
    if (reader.accept('record', 'object')) readParameters(reader);
    else if (reader.accept('table', 'varray', 'varying')) {
      reader.until('of');
      if (reader.accept('of')) readType(reader, reader.until('index', 'not'));
    } else if (reader.peek() !== 'ref') readType(reader, reader.until('not', 'range'));
  } else if (reader.peek(1) === 'exception') {
    reader.name(reader.take(), 'declaration');
  } else return false;
  reader.until();
  return true;
}

function readCursor(reader: Reader, name: Token): void {
  declare(reader, name, []);
  while (reader.accept('scroll', 'cursor'));
  readParameters(reader);
  if (reader.accept('return')) readType(reader, reader.until('is'));
  if (reader.accept('for', 'is')) reader.add('statement', reader.until(), [name.value]);
}

function readParameters(reader: Reader): void {
  if (reader.peek() !== '(') return;
  const close = closingBracket(reader.tokens, reader.at);
  for (const [name, ...rest] of splitTopLevel(reader.tokens.slice(reader.at + 1, close), ',')) {
    if (name) readTyped(reader, name, rest.slice(rest.findIndex(({ key }) => !PARAMETER_MODES.has(key))));
  }
  reader.at = close + 1;
}

/** `[CONSTANT] type [COLLATE c] [NOT NULL] [{DEFAULT | := | =} value]` */
function readTyped(reader: Reader, name: Token, rest: Token[]): void {
  const typeStart = keyAt(rest, 0) === 'constant' ? 1 : 0;
  const typeEnd = findTopLevel(rest, (key) => key === 'collate' || key === 'not' || DEFAULT_SIGNS.includes(key));
  const type = rest.slice(typeStart, typeEnd < 0 ? undefined : typeEnd);
  declare(reader, name, type);
  readType(reader, type);
  const sign = findTopLevel(rest, (key) => DEFAULT_SIGNS.includes(key));
  if (sign >= 0) reader.add('expression', rest.slice(sign + 1), [name.value]);
}

function declare(reader: Reader, name: Token, type: Token[]): void {
  reader.name(name, 'declaration');
  reader.declare({ name: name.value, type });
}

/** The language resolves `t.c%TYPE` and `t%ROWTYPE` by itself; any other type goes to the SQL parser. */
function readType(reader: Reader, type: Token[]): void {
  const percent = type.findIndex(({ key }) => key === '%');
  if (percent < 0) reader.add('type', type);
  else for (const token of type.slice(0, percent)) reader.name(token);
}
