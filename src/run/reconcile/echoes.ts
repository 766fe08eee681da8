// For each sort of echo, the findings that are the same problem.
import { groupBy, once } from '../../collections.js';
import { type Draft, labelOf } from '../../model/draft.js';
import type { Echo } from '../../model/echo.js';
import { isComplainedOf, reportLineFinder } from './tool-words.js';
import { failureFinder } from './twin-failures.js';

const ROUTINE = /^(function|procedure) /;

const keyOf = ({ database, object }: Pick<Draft, 'database' | 'object'>): string => `${database}\0${object}`;

// Each index is made at its first use, and most runs need none.
const byObject = once((earlier: Draft[]) => groupBy(earlier, keyOf));
const ofReportLine = once(reportLineFinder);
const ofFailure = once(failureFinder);

export function sameProblems(draft: Draft, echo: Echo, earlier: Draft[]): Draft[] {
  const { database, object, line } = draft;
  const onObject = (name = object): Draft[] => byObject(earlier).get(keyOf({ database, object: name })) ?? [];
  switch (echo.of) {
    case 'report-line':
      return ofReportLine(earlier)(draft);
    case 'complaint':
      return earlier.filter((other) => isComplainedOf(other, echo.words, echo.reportFiles));
    case 'twin-failure':
      return ofFailure(earlier)(draft);
    case 'routine':
      return echo.routines.flatMap((routine) => onObject(routine));
    case 'same-line':
      return onObject().filter((other) => other.line === line && other.kind !== 'keyword-in-use');
    case 'refusal':
      return onObject().filter(
        (other) =>
          other.severity === 'error' &&
          (other.kind === 'routine-rejected'
            ? other.line === line
            : other.line === undefined && !ROUTINE.test(labelOf(draft))),
      );
    case 'kind':
      return onObject().filter(({ kind }) => kind === echo.kind);
    case 'extension':
      return earlier.filter(
        (other) =>
          other.database === database && other.line === undefined && [other.subject, other.extension].includes(object),
      );
  }
}
