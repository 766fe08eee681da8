import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { reconcile } from '../../src/run/reconcile/index.js';

const draft = (fields) => ({
  severity: 'error',
  database: 'app',
  objectType: 'function',
  object: 'f()',
  message: '',
  remedy: '',
  ...fields,
});
const settled = (...batches) =>
  Object.fromEntries(reconcile(batches.map(([check, ...findings]) => ({ check, findings }))));
const reindex = { kind: 'sql', database: 'app', after: ['REINDEX INDEX i;'] };

test('an echo confirms the finding that it repeats, and goes', () => {
  const first = draft({ kind: 'removed-column', subject: 'pg_stat_bgwriter.buffers_backend', line: 3 });
  const echo = { of: 'twin-failure', lines: [3, 4] };
  const again = draft({ kind: 'routine-rejected', subject: 'column "buffers_backend" does not exist', echo });
  assert.deepEqual(settled(['routine-bodies', first], ['rehearsal', again]), {
    'routine-bodies': [{ ...first, confirmedBy: ['rehearsal'] }],
    rehearsal: [],
  });
});

test('a warning on the same line takes no error away', () => {
  const refused = draft({ kind: 'refused-use', line: 3, echo: { of: 'same-line' } });
  for (const kind of ['keyword-in-use', 'unsettled-in-code'])
    assert.deepEqual(
      settled(['keywords', draft({ kind, severity: 'warning', line: 3 })], ['behaviour', refused]).behaviour,
      [refused],
    );
});

test("a broken index leaves its collation's list, and not its repair", () => {
  const warning = draft({
    kind: 'collation-version',
    severity: 'warning',
    related: ['index i', 'index j'],
    repairs: [reindex],
  });
  const broken = draft({ kind: 'index-misses-rows', objectType: 'index', object: 'i', repairs: [reindex] });
  assert.deepEqual(settled(['collations', warning], ['stored-rows', broken]).collations, [
    { ...warning, related: ['index j'] },
  ]);
});

test('drafts with one cause are one finding, which names another database where it must', () => {
  const of = (database, object) =>
    draft({ kind: 'restore-fails', objectType: 'table', database, object, sameCause: 'option' });
  const [only, more] = settled(['rehearsal', of('app', 'a'), of('app', 'b'), of('crm', 'a')]).rehearsal;
  assert.deepEqual([only.object, only.related, more], ['a', ['table b', 'crm: table a'], undefined]);
});

const CHECKS = ['keywords', 'upgrade-tool', 'rehearsal', 'stored-rows', 'behaviour'];
const anyDraft = fc.record({
  kind: fc.constantFrom(
    'reserved-in-code',
    'stored-type',
    'restore-fails',
    'routine-rejected',
    'md5-password',
    'missing-library',
  ),
  severity: fc.constantFrom('error', 'warning', 'notice'),
  database: fc.constantFrom('app', 'crm'),
  object: fc.constantFrom('a', 'b'),
  subject: fc.constantFrom('a', 'relation "a" does not exist', 'tables_using_reg.txt'),
  line: fc.constantFrom(undefined, 1, 2),
  sameCause: fc.constantFrom(undefined, undefined, 'shared'),
  echo: fc.constantFrom(
    undefined,
    ...['report-line', 'twin-failure', 'same-line', 'refusal', 'extension'].map((of) => ({ of })),
    { of: 'complaint', words: 'Your installation references loadable libraries' },
    { of: 'routine', routines: ['a'] },
    { of: 'kind', kind: 'md5-password' },
  ),
});

test('whatever the checks find, no error and no repair is lost, and no draft is changed', () => {
  fc.assert(
    fc.property(fc.tuple(...CHECKS.map(() => fc.array(anyDraft, { maxLength: 4 }))), (lists) => {
      // Each draft's repair is its name, and shows where it went.
      const batches = lists.map((list, at) => ({
        check: CHECKS[at],
        findings: list.map((each, number) => draft({ ...each, repairs: [`${at}.${number}`] })),
      }));
      const before = structuredClone(batches);
      const all = [...reconcile(batches).values()].flat();
      assert.deepEqual(batches, before);
      for (const { severity, repairs } of batches.flatMap(({ findings }) => findings)) {
        const holders = all.filter((finding) => finding.repairs.includes(repairs[0]));
        assert.equal(holders.length, 1);
        assert.ok([severity, 'error', severity === 'notice' && 'warning'].includes(holders[0].severity));
      }
    }),
    { seed: 23, numRuns: 2000 },
  );
});
