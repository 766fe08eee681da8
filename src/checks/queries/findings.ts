import { groupBy, sum, unique, uniqueBy } from '../../collections.js';
import type { Draft } from '../../model/draft.js';
import { SEVERITIES } from '../../report/verdict.js';
import { type Dialect, PLAIN_SQL } from '../../sql/lexer.js';
import { count } from '../../text.js';
import type { Collection } from './collection.js';
import { causesInBranch } from './files/branch-causes.js';
import { excerptOf } from './masking.js';
import { type Cause, type Form, placeOf, SOURCE_KINDS, type Statement, timesSeen } from './statement.js';
import { type Miss, warningsOf } from './unjudged.js';

const MOST_CAUSES = 10;

export function findingsIn(collection: Collection): Draft[] {
  const { statements, dialects, misses } = collection;
  return [
    ...statements.flatMap((statement) => findingOf(statement, dialects.get(statement.database) ?? PLAIN_SQL) ?? []),
    ...warningsOf([...misses, ...statements.flatMap(missOf)]),
  ];
}

function missOf({ database, forms }: Statement): Miss[] {
  const form = [...forms.values()].find(({ whyNotJudged }) => whyNotJudged);
  return form?.whyNotJudged
    ? [{ database, reason: form.whyNotJudged, place: placeOf(form.origin, form.lines[0]) }]
    : [];
}

/** One for the statement, whatever number of things is wrong with it. */
function findingOf(statement: Statement, dialect: Dialect): Draft | undefined {
  const found = [...statement.forms.values()]
    .filter(({ onOld }) => onOld !== 'rejected' && !statement.leftOutAs)
    .flatMap((form) => causesInBranch(form).map((cause) => ({ form, cause })))
    .sort(
      (left, right) =>
        SEVERITIES.indexOf(left.cause.severity) - SEVERITIES.indexOf(right.cause.severity) ||
        SOURCE_KINDS.indexOf(left.form.origin.kind) - SOURCE_KINDS.indexOf(right.form.origin.kind),
    );
  const [first] = found;
  if (!first) return undefined;
  const { form, cause } = first;
  const { doubt } = statement;
  const severity = doubt && cause.severity === 'error' ? 'warning' : cause.severity;
  const causes = uniqueBy(
    found.map((each) => each.cause),
    nameOf,
  );
  const told = causes.slice(0, MOST_CAUSES);
  const { kind, name } = form.origin;
  const isInFile = kind !== 'job' && kind !== 'statistics';
  return {
    kind: cause.kind,
    severity,
    subject: cause.subject,
    database: statement.database,
    objectType: 'statement',
    object: isInFile ? undefined : `of ${name}`,
    file: isInFile ? name : undefined,
    line: isInFile ? lineOf(form, cause) : undefined,
    ...excerptOf(form.text, dialect, cause.span),
    message: unique([...told.map(({ message }) => message), ...(doubt ? [doubt] : [])]).join(' '),
    remedy: unique(told.map(({ remedy }) => remedy)).join(' Also '),
    timesSeen: timesSeen(statement),
    related: statement.places.filter((place) => place !== name && !place.startsWith(`${name}, line `)),
    // No file or line, so that a waiver follows the statement. It does not cover an error that comes later.
    identity: JSON.stringify([
      statement.database,
      statement.key,
      severity,
      causes
        .filter((each) => each.severity === cause.severity)
        .map(nameOf)
        .sort(),
    ]),
  };
}

function nameOf({ kind, subject }: Cause): string {
  return `${kind} ${subject}`;
}

function lineOf({ text, lines }: Form, { span }: Cause): number {
  const below = text.slice(0, span?.start ?? 0).split('\n').length - 1;
  return lines[below] ?? (lines[0] ?? 1) + below;
}

export function summaryOf({ statements, strays, ours, misses }: Collection, isAnalysed: boolean): string {
  if (statements.length === 0 && strays === 0 && misses.length === 0)
    return "no statement was found: give the application's scripts, logs or mapper files with --sql";
  const unjudged = statements
    .map(({ forms }) => [...forms.values()])
    .filter((forms) => !forms.some(({ onOld }) => onOld === 'accepted'));
  const rejected = unjudged.filter((forms) =>
    forms.every(({ onOld, hasGaps }) => onOld === 'rejected' && !hasGaps),
  ).length;
  const leftOut = groupBy(statements.flatMap(({ leftOutAs }) => leftOutAs ?? []).sort(), (what) => what);
  return [
    `${count(sum(statements.map(timesSeen)) + strays + ours + misses.length, 'statement')} read, ${statements.length + misses.length} distinct, ${unjudged.length + misses.length} could not be judged${rejected > 0 ? ` (the old server rejects ${rejected} as well)` : ''}`,
    ...(strays > 0 ? [`${strays} left out as belonging to other databases`] : []),
    ...(ours > 0 ? [`${ours} left out as sent by an earlier check`] : []),
    ...[...leftOut].map(([what, { length }]) => `${length} left out as ${what}`),
    ...(isAnalysed ? [] : ['by rules and grammar only, with no twin']),
  ].join('; ');
}
