import pLimit from 'p-limit';
import type pg from 'pg';
import type { RoutineDetails } from '../catalog/routine-details.js';
import type { Code } from '../code/code.js';
import type { Compiler } from '../code/compiler.js';
import { type StaticStatement, staticStatements } from '../code/static-statements.js';
import type { Subject } from '../code/subjects.js';
import { allFinished, groupBy } from '../collections.js';
import { newVersionOf, type Servers } from '../model/context.js';
import type { Analysis } from '../pg/session.js';
import { isGuarded } from '../sql/guards.js';
import type { Fragment, Span } from '../sql/program.js';
import type { Failure } from './failures.js';

export interface Restored extends Subject {
  oldOid: number;
  newOid: number;
}

/** A compiler on each side of the twin. */
export interface Comparison {
  before: Compiler;
  after: Compiler;
  servers: Servers;
}

/** Enough to keep the server busy. */
const ROUTINES_IN_FLIGHT = 32;
const DATATYPE_MISMATCH = '42804';

type Refusal = Pick<pg.DatabaseError, 'code' | 'message'>;

/** What only the new server rejects. `compiling` gets whole routines, and `analysing` their statements. */
export async function compareRoutines(
  subjects: Restored[],
  validators: Map<string, string>,
  compiling: Comparison,
  analysing: Comparison,
): Promise<Failure[]> {
  const limit = pLimit(ROUTINES_IN_FLIGHT);
  const [compiled, analysed] = await allFinished([
    compileFailures(subjects, validators, compiling),
    allFinished(subjects.map((subject) => limit(() => statementFailures(subject, analysing)))),
  ]);
  // A syntax error shows in both.
  const isRepeated = (failure: Failure): boolean =>
    compiled.some(
      ({ object, subject, lines }) =>
        object === failure.object && subject === failure.subject && lines?.[0] === failure.lines?.[0],
    );
  return [...compiled, ...analysed.flat().filter((failure) => !isRepeated(failure))];
}

async function compileFailures(
  subjects: Restored[],
  validators: Map<string, string>,
  { before, after, servers }: Comparison,
): Promise<Failure[]> {
  const failures: Failure[] = [];
  for (const [language, group] of groupBy(subjects, ({ code }) => code.stored.language)) {
    const validator = validators.get(language);
    if (!validator) continue;
    const errors = await after.validate(
      validator,
      group.map(({ newOid }) => newOid),
    );
    const rejected = group.filter(({ newOid }) => errors.has(newOid));
    const brokenAlready = await before.validate(
      validator,
      rejected.map(({ oldOid }) => oldOid),
    );
    for (const { code, oldOid, newOid } of rejected) {
      const error = errors.get(newOid);
      if (error && !brokenAlready.has(oldOid)) failures.push(compileFailure(code, error, servers));
    }
  }
  return failures;
}

function compileFailure(code: Code, error: pg.DatabaseError, servers: Servers): Failure {
  const characters = error.internalQuery === code.text ? Number(error.internalPosition) : 0;
  if (!(characters > 0)) return describe(code, undefined, undefined, error, servers);
  const start = [...code.text].slice(0, characters - 1).join('').length;
  const fragment = code
    .program()
    ?.fragments.find(
      (each) => each.source.depth === 0 && start >= spanOfAll(each).start && start <= spanOfAll(each).end,
    );
  const token = fragment?.tokens.find(({ end }) => end > start);
  return describe(code, token ?? { start, end: start + 1 }, fragment, error, servers);
}

function statementsOf({ code, details }: Subject): StaticStatement[] {
  const program = code.stored.language === 'sql' ? undefined : code.program();
  code.forget();
  return program ? staticStatements(program, details) : [];
}

/** Only text is kept while the server works, so that the tokens die young. Most routines need no second reading. */
function screen(
  subject: Subject,
  { after }: Comparison,
): [areAccepted: Promise<boolean> | true, returnsQuery: boolean] {
  const statements = statementsOf(subject);
  return [statements.length === 0 || after.acceptsAll(statements.map(({ text }) => text)), statements.some(isReturned)];
}

function isReturned({ fragment }: StaticStatement): boolean {
  return fragment.use === 'return-query';
}

async function statementFailures(subject: Subject, comparison: Comparison): Promise<Failure[]> {
  const { code, details } = subject;
  const [screening, returnsQuery] = screen(subject, comparison);
  const areAccepted = await screening;
  if (areAccepted && !returnsQuery) return [];
  const statements = statementsOf(subject).filter((statement) => !areAccepted || isReturned(statement));
  const found = await allFinished(statements.map((statement) => newProblemIn(statement, details, comparison)));
  return statements.flatMap(({ fragment }, at) => {
    const refusal = found[at];
    if (!refusal) return [];
    const culprit = /^\w+ (?:[\w."]*[."])?(\w+)/.exec(refusal.message)?.[1];
    return [
      describe(
        code,
        fragment.tokens.find(({ value }) => value === culprit) ?? spanOfAll(fragment),
        fragment,
        refusal,
        comparison.servers,
      ),
    ];
  });
}

async function newProblemIn(
  { text, fragment }: StaticStatement,
  { resultTypes }: RoutineDetails,
  { before, after }: Comparison,
): Promise<Refusal | undefined> {
  const declared = fragment.use === 'return-query' ? resultTypes : null;
  const fits = (types: number[]): boolean =>
    !declared ||
    (types.length === declared.length && declared.every((type, at) => type === null || type === types[at]));
  const analysis = await after.analyse(text);
  const types = columnTypesOf(analysis);
  if (types && fits(types)) return undefined;
  const today = columnTypesOf(await before.analyse(text));
  if (!today || !fits(today)) return undefined;
  if (!types) return analysis.error;
  const column = types.findIndex((type, at) => type !== today[at]) + 1;
  const message = `structure of query does not match function result type (${column > 0 ? `column ${column} changes its type` : 'it has fewer columns'})`;
  return { code: DATATYPE_MISMATCH, message };
}

function columnTypesOf({ fields }: Analysis): number[] | undefined {
  return fields?.map(({ dataTypeID }) => dataTypeID);
}

function spanOfAll({ tokens }: Fragment): Span {
  return { start: tokens[0]?.start ?? 0, end: tokens.at(-1)?.end ?? 0 };
}

function describe(
  code: Code,
  span: Span | undefined,
  fragment: Fragment | undefined,
  { code: sqlstate = '', message: reason }: Refusal,
  servers: Servers,
): Failure {
  const mayBeReady = isGuarded(fragment?.scope, sqlstate);
  const whole = fragment ? spanOfAll(fragment) : span;
  return {
    ...(span ? code.at(span) : code.named),
    lines: whole && [code.lines.position(whole.start).line, code.lines.position(whole.end).line],
    kind: 'routine-rejected',
    severity: mayBeReady ? 'warning' : 'error',
    subject: reason,
    message: `The old server accepts this and ${newVersionOf(servers)} does not: ${reason}.${mayBeReady ? ' The code tests the version or handles the error, so it may be ready for that.' : ''}`,
    remedy: code.remedy('rewrite it so that both servers accept it.'),
  };
}
