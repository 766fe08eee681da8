import assert from 'node:assert/strict';
import { test } from 'node:test';
import { reportLineFinder } from '../../src/run/reconcile/tool-words.js';

test("a line of the tool's report belongs to the longest name that it holds, in its own database", () => {
  const earlier = [
    ['app', 'public.t.a'],
    ['app', 'public.t.ab'],
    ['app', 'public."two\nlines".c'],
    ['shop', 'public.t.ab'],
  ].map(([database, object]) => ({ kind: 'stored-type', severity: 'error', database, object }));
  const items = [
    ['app', 'column: public.t.ab'],
    ['app', 'public.t.a'],
    ['app', 'lines.c'],
    ['shop', 'public.t.ab'],
    ['shop', 'public.t.a'],
  ].map(([database, text]) => ({ subject: 'tables_using_reg.txt', database, object: text }));
  assert.deepEqual(
    items.map(reportLineFinder(earlier)).map(([finding]) => earlier.indexOf(finding)),
    [1, 0, 2, 3, -1],
  );
});
