import type { Cause, Form } from '../statement.js';

/** What is wrong with a form, given the test of the version that its script puts it under. */
export function causesInBranch({ causes, origin: { branch } }: Form): Cause[] {
  // It has no result today that could change.
  if (branch === 'new') return causes.filter(({ kind }) => kind !== 'result-changes');
  if (branch === undefined) return causes;
  return causes.map((cause) =>
    cause.severity !== 'error'
      ? cause
      : {
          ...cause,
          severity: 'warning',
          message: `${cause.message} The script tests the version first, so it may be ready for that.`,
        },
  );
}
