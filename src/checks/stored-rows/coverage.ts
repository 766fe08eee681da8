// What was tested, and what was not.
import { groupBy, sum } from '../../collections.js';
import { type Draft, labelOf } from '../../model/draft.js';
import { count, formatBytes } from '../../text.js';
import { NotTested, TimedOut } from '../../twin/lab/owner-session.js';
import type { DatabaseResult, Outcome, Plan } from './test-database.js';

function isUntested({ notTested, raisesWithoutRows }: Outcome): boolean {
  return notTested !== undefined && !raisesWithoutRows;
}

/** A time-out is a warning, since it is slow code that the owner can look into. The rest is a notice. */
export function untestedFindings({ survey, outcomes }: DatabaseResult, isUpgraded: boolean): Draft[] {
  const entries = [
    ...outcomes.filter(isUntested).map(({ subject, notTested }) => ({ dependant: subject.dependant[0], notTested })),
    // If the upgrade failed, the rehearsal has said why they are missing.
    ...(isUpgraded ? survey.lost : []).map((dependant) => ({
      dependant,
      notTested: new NotTested('the upgraded side has no such object'),
    })),
  ];
  return [...groupBy(entries, ({ notTested }) => notTested instanceof TimedOut)].map(([isTimeOut, group]) => ({
    kind: 'rows-not-tested',
    severity: isTimeOut ? 'warning' : 'notice',
    database: survey.database.name,
    objectType: 'database',
    object: survey.database.name,
    message: `${count(group.length, 'object')} could not be tested against the rows${isTimeOut ? ' in time' : ''}.`,
    remedy: 'check them on an upgraded copy of the data, or rebuild them after the upgrade.',
    related: group.map(({ dependant, notTested }) => `${labelOf(dependant)}: ${notTested?.message}`).sort(),
  }));
}

export function summarise(results: DatabaseResult[], plan: Plan, isRunning: boolean): string {
  const outcomes = results.flatMap((result) => result.outcomes);
  const untested = outcomes.filter(isUntested).length;
  const tables = results.flatMap(({ samples }) =>
    [...samples].flatMap(([source, sample]) => (sample instanceof NotTested ? [] : { source, ...sample })),
  );
  const rows = sum(
    [
      ...groupBy(
        outcomes.filter(({ sample }) => sample),
        ({ sample }) => sample,
      ).values(),
    ].map((group) => group.reduce((most, { tested }) => Math.max(most, tested), 0)),
  );
  const sampled = tables.filter(({ isWhole }) => !isWhole);
  const taken = sum(sampled.map(({ bytes }) => bytes));
  const whole = sum(sampled.map(({ source }) => plan.allowances.get(source)?.wholeBytes ?? 0));
  return [
    `tested ${count(outcomes.length - untested, 'object')} on ${count(rows, 'row')} of ${count(tables.length, 'table')}`,
    ...(sampled.length > 0
      ? [
          `${count(sampled.length, 'table')} only sampled (${formatBytes(taken)} of ${formatBytes(whole)}), which is no proof`,
        ]
      : []),
    ...(isRunning ? ['rows that the running server has not yet written out were not seen'] : []),
    ...(untested > 0 ? [`${untested} not tested`] : []),
  ].join('; ');
}
