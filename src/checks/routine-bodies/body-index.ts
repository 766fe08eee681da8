import type { BuiltinFunction } from '../../catalog/builtins.js';
import { parametersFor } from '../../catalog/builtins.js';
import { groupBy } from '../../collections.js';
import type { BuiltinChanges, Reshaped } from '../../compare/changes.js';
import { keyAt, type Token } from '../../sql/tokens.js';
import type { BreakingUse } from './rule.js';

/** The changes between two servers, by the names that code would use. */
export interface BodyIndex {
  /** Functions that lost their name, or a number of arguments that they could be called with. */
  functions: Map<string, { before: BuiltinFunction[]; after: BuiltinFunction[] }>;
  /** Name to schema. */
  relations: Map<string, string>;
  types: Map<string, string>;
  operators: Set<string>;
  narrowed: Map<string, Reshaped>;
}

export interface BodyUse extends BreakingUse {
  what: 'function' | 'operator' | 'type' | 'relation' | 'column';
  subject: string;
}

const MOST_ARGUMENTS = 20;

export function accepts(overloads: BuiltinFunction[], argumentCount: number): boolean {
  return overloads.some((overload) => parametersFor(overload, argumentCount) !== undefined);
}

export function indexForBodies(changes: BuiltinChanges): BodyIndex {
  const before = groupBy(changes.old.functions, ({ name }) => name);
  const after = groupBy(changes.new.functions, ({ name }) => name);
  const functions = changes.removed.functions
    .map(({ name }) => [name, { before: before.get(name) ?? [], after: after.get(name) ?? [] }] as const)
    .filter(([, overloads]) =>
      Array.from({ length: MOST_ARGUMENTS }).some(
        (_, count) => accepts(overloads.before, count) && !accepts(overloads.after, count),
      ),
    );
  const newOperators = new Set(changes.new.operators.map(({ name }) => name));
  return {
    functions: new Map(functions),
    relations: new Map(changes.removed.relations.map(({ name, schema }) => [name, schema])),
    types: new Map(changes.removed.types.filter(({ inner }) => inner === 0).map(({ name, schema }) => [name, schema])),
    operators: new Set(changes.removed.operators.map(({ name }) => name).filter((name) => !newOperators.has(name))),
    narrowed: new Map(
      changes.reshaped.filter(({ lostColumns }) => lostColumns.length > 0).map((source) => [source.name, source]),
    ),
  };
}

export function wordsOf({ functions, relations, types, narrowed }: BodyIndex): string[] {
  return [...functions.keys(), ...relations.keys(), ...types.keys(), ...narrowed.keys()];
}

/** Whether the name at `at` finds the built-in of that schema, and not something of the user's. */
export function findsBuiltin(tokens: Token[], at: number, schema: string, isTaken = false): boolean {
  if (keyAt(tokens, at - 1) === '.') return tokens[at - 2]?.value === schema;
  return schema !== 'information_schema' && !isTaken;
}
