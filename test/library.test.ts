import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkUpgrade } from '../dist/index.js';
import { named, needs, Pair } from './support/pair.js';
import { assertMatchesSchema } from './support/schema.js';

function optionsOf(pair) {
  process.env.TMPDIR = pair.tmp;
  return {
    oldBindir: pair.old.bindir,
    newBindir: pair.new.bindir,
    oldDatadir: pair.old.dataDir,
    newDatadir: pair.new.dataDir,
    skip: ['rehearsal'],
  };
}

test('checkUpgrade returns the report, tells its progress, and leaves its host as it was', needs(), async (t) => {
  const pair = Pair.create(t, { sql: 'create table hooks (fn regproc)' });
  const host = () => [process.getuid(), process.exitCode, process.cwd(), process.listenerCount('SIGINT')];
  const before = host();
  const steps = [];
  const report = await checkUpgrade({
    ...optionsOf(pair),
    reservedSpacePercent: 12.5,
    onProgress: ({ message }) => steps.push(message),
  });
  assertMatchesSchema(report);
  assert.deepEqual(
    [report.verdict, named(report.checks.find(({ id }) => id === 'blockers').findings)],
    ['fail', ['stored-type public.hooks.fn']],
  );
  assert.ok(steps.includes('reading the catalogs'));
  assert.deepEqual(host(), before);

  const refused = await checkUpgrade({ ...optionsOf(pair), jobs: 0, only: ['nope'] });
  assert.deepEqual([refused.verdict, refused.problems.length], ['error', 2]);
  assert.deepEqual((await checkUpgrade({ ...optionsOf(pair), jobs: 0, only: 'nope' })).problems, refused.problems);
});

test('an abort rejects with its reason, after the clean-up', needs(), async (t) => {
  const pair = Pair.create(t);
  const before = pair.fingerprint();
  const controller = new AbortController();
  const onProgress = ({ message }) => message === 'reading the catalogs' && controller.abort(new Error('enough'));
  await assert.rejects(checkUpgrade({ ...optionsOf(pair), signal: controller.signal, onProgress }), /enough/);
  pair.assertLeftAsFound(before);
});
