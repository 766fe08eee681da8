import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failedSteps, renderAfter } from '../../src/fixes/after-script.js';
import { withoutRepeats } from '../../src/fixes/plan.js';

const task = (severity, database, ...after) => ({ kind: 'sql', database, after, draft: { severity } });
const step = (sql) => ({ drafts: [], after: [{ label: sql.slice(0, -1), sql }] });

test("an index is rebuilt once, by its error's step if it has one", () => {
  const listed = task('warning', 'app', 'REINDEX INDEX "s"."i";', 'REINDEX INDEX "s"."j";');
  const afterOf = (...tasks) => withoutRepeats(tasks).map(({ after }) => after);
  assert.deepEqual(afterOf(listed, task('error', 'app', 'REINDEX INDEX s.i;')), [
    [listed.after[1]],
    ['REINDEX INDEX s.i;'],
  ]);
  assert.deepEqual(afterOf(listed, task('error', 'crm', 'REINDEX INDEX s.i;'))[0], listed.after);
});

test('after.sql mends before it reads, and a failure leads back to its step', () => {
  const statements = ['ALTER EXTENSION e UPDATE;', 'REINDEX INDEX i;', 'REFRESH MATERIALIZED VIEW v;', 'ANALYZE t;'];
  const sections = [{ steps: statements.toReversed().map(step) }];
  const script = renderAfter(sections, 17, {});
  const places = statements.map((sql) => script.lastIndexOf(sql));
  assert.deepEqual(
    places.toSorted((a, b) => a - b),
    places,
  );
  const [, number] = /\[(\d+)\] REINDEX/.exec(script);
  const failed = failedSteps(sections, `These steps failed:\n  [${number}] REINDEX INDEX i: duplicate key`);
  assert.deepEqual([...failed.keys()], [sections[0].steps[2]]);
});
