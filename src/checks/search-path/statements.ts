import type { RoutineTypes } from '../../catalog/routine-details.js';
import { staticStatements } from '../../code/static-statements.js';
import type { Subject } from '../../code/subjects.js';
import { uniqueBy } from '../../collections.js';
import type { Fragment, Program, Scope } from '../../sql/program.js';
import { keyAt } from '../../sql/tokens.js';
import { type Disarmed, textOf, withoutLiterals } from '../../sql/without-literals.js';

/** A statement of a routine, in a form that a real server can analyse. */
export interface PathStatement extends Disarmed {
  /** The conditions that exception handlers around it catch. */
  handled: string[];
}

const BEFORE_A_DEFAULT = /^\s*(not\s+null\s*)?(:=|=|default)\s*$/i;

export function statementsOf({ code, details }: Subject, program: Program, name: string): PathStatement[] {
  const readings: [Program, RoutineTypes][] =
    code.stored.language === 'sql'
      ? [
          [withPlainParameters(program, name, details), details],
          // In SQL a table or a column wins over a parameter of its name.
          [program, { ...details, parameterNames: [] }],
        ]
      : [[program, details]];
  const trials = readings
    .flatMap(([each, types]) => staticStatements(each, types))
    .map(({ text, fragment }) => ({
      ...withoutLiterals(text, fragment.source.dialect),
      handled: handledAround(fragment, program),
    }));
  return uniqueBy(trials, (trial) => JSON.stringify([textOf(trial), trial.literals, trial.handled]));
}

/** A block's handlers do not cover the defaults of its own variables. */
export function handledAround({ tokens, source, scope }: Fragment, { variables }: Program): string[] {
  const start = tokens[0]?.start ?? 0;
  const isDefault = variables.some(({ type, source: own }) => {
    const end = type.at(-1)?.end ?? start;
    return own === source && end < start && BEFORE_A_DEFAULT.test(source.text.slice(end, start));
  });
  const handled: string[] = [];
  for (let each: Scope | undefined = isDefault ? scope.parent : scope; each; each = each.parent)
    handled.push(...each.handles);
  return handled;
}

/** `price(item)` may call its parameter `price.item`. */
function withPlainParameters(program: Program, routineName: string, { parameterNames }: RoutineTypes): Program {
  const fragments = program.fragments.map((fragment) => {
    const { tokens } = fragment;
    const isQualifier = (at: number): boolean =>
      keyAt(tokens, at + 1) === '.' &&
      keyAt(tokens, at + 3) !== '(' &&
      tokens[at]?.value === routineName &&
      parameterNames.includes(tokens[at + 2]?.value ?? '');
    return { ...fragment, tokens: tokens.filter((_, at) => !isQualifier(at) && !isQualifier(at - 1)) };
  });
  return { ...program, fragments };
}
