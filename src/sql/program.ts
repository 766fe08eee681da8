import type { Dialect } from './lexer.js';
import type { Token } from './tokens.js';

export const MAX_ROUTINE_BYTES = 4 * 2 ** 20;
export const MAX_BLOCK_DEPTH = 1000;
export const MAX_STRING_DEPTH = 16;

export class TooDeepError extends Error {}

/** A body, or SQL that stands in a string inside one. */
export interface Source {
  text: string;
  dialect: Dialect;
  /** Where a character of this text stands in the outermost body. */
  origin: (index: number) => number;
  /** How many strings lie around it. */
  depth: number;
  /** Parts of it are known only at run time, and stand here as placeholders. */
  hasGaps: boolean;
}

/** A block or branch, with what shields its statements from a failure on another version. */
export interface Scope {
  parent?: Scope;
  testsVersion: boolean;
  /** The conditions of its exception handlers: names, or SQLSTATE codes. */
  handles: string[];
}

/** A run of tokens that the server hands to its SQL parser. */
export interface Fragment {
  kind: 'statement' | 'expression' | 'type' | 'target';
  tokens: Token[];
  source: Source;
  scope: Scope;
  /** The variables that receive its result. */
  into: string[];
  use?: 'execute' | 'return-query';
}

/** A name that the procedural language reads by itself. */
export interface ProceduralName {
  token: Token;
  source: Source;
  /**
   * A counter is the integer of a FOR loop, which declares itself. A variable is any other use of a name, a field is
   * what follows a dot, and an ending repeats a name after END.
   */
  role: 'declaration' | 'counter' | 'routine' | 'variable' | 'field' | 'ending';
}

export interface Variable {
  name: string;
  source: Source;
  /** Empty where the declaration gives no type. */
  type: Token[];
  isCounter?: boolean;
}

/** A row that goes from a cursor to a variable, in a FETCH or a FOR loop. */
export interface CursorRead {
  cursor: string;
  variable: string;
  /** How many fragments come before it. */
  position: number;
}

export interface Program {
  fragments: Fragment[];
  names: ProceduralName[];
  variables: Variable[];
  cursorReads: CursorRead[];
  /** The names of the variables, and of the routine's parameters. */
  declared: Set<string>;
  /** Strings that may reach EXECUTE in a way that cannot be followed. */
  looseStrings: Source[];
}

export interface Span {
  start: number;
  end: number;
}

/** Where a token stands in the outermost body. */
export function spanOf({ origin }: Source, token: Span): Span {
  const start = origin(token.start);
  return { start, end: Math.max(origin(token.end - 1), start) + 1 };
}

export function isUnder(scope: Scope | undefined, test: (scope: Scope) => boolean): boolean {
  for (let current = scope; current; current = current.parent) if (test(current)) return true;
  return false;
}

/** How many of the sorted numbers are at most the limit. */
export function countUpTo(sorted: number[], limit: number): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
