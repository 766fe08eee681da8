import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, OWNER } from '../../scripts/lab.js';
import { installExtension } from '../support/extensions.js';
import { LIBRARY_START, preload } from '../support/libraries.js';
import { named, needs, Pair, withReport } from '../support/pair.js';
import { MANY_DATABASES, twinData, until } from '../support/running.js';
import { bothWays, needsSeal } from '../support/seal.js';

function assertProved(result) {
  assert.equal(result.expect(0).report.proved, true, result.report.notRehearsedBecause);
  return result;
}

function promote({ old }) {
  writeFileSync(join(old.dataDir, 'standby.signal'), '');
  chownSync(join(old.dataDir, 'standby.signal'), OWNER.uid, OWNER.gid);
  old.start();
  old.must('ctl', ['promote', '-D', old.dataDir]);
}

test(
  'a promoted cluster whose slots began on the earlier timeline, on both sides of a hex digit',
  needs('17 18'),
  (t) => {
    const pair = Pair.create(t, { versions: '17 18', conf: ['wal_level = logical'] });
    pair.new.configure('wal_level = logical');
    pair.old.must('resetwal', ['-l', '00000001000000000000000F', pair.old.dataDir]);
    const slot = (name) => `select lsn from pg_create_logical_replication_slot('${name}', 'pgoutput');`;
    const nextSegment = `select from pg_create_restore_point('next'), pg_switch_wal();`;
    assert.match(
      pair.onOld([slot('first'), nextSegment, slot('second'), nextSegment].join('')),
      /^0\/F\w{6}\s+0\/10\w{6}$/,
    );
    promote(pair);
    pair.old.stop();
    assertProved(pair.check());
    pair.assertTruth('clean', 'select count(*) from pg_replication_slots');
  },
);

test('a running server that has had no checkpoint since its promotion', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17', conf: ['checkpoint_timeout = 1d'], sql: 'create table t (a int)' });
  // WAL to replay, whose pages the checkpoint after the promotion writes out over the whole day.
  pair.old.start();
  pair.old.sql('insert into t select generate_series(1, 20000); select from pg_switch_wal()');
  pair.old.stop('immediate');
  promote(pair);
  pair.old.sql('create view later as select checkpoints_timed from pg_stat_bgwriter');
  assert.equal(pair.old.sql('select timeline_id from pg_control_checkpoint()'), '1');
  const { errors } = pair.check(['--live', '--only', 'rehearsal']).expect(1);
  assert.deepEqual(named(errors), ['restore-fails public.later']);
});

/** A live run during whose copy this transaction commits. */
async function checkWhileCommitting(pair, sql) {
  const args = ['-XqAt', '-v', 'ON_ERROR_STOP=1', ...pair.old.connection, 'app'];
  const job = spawn(join(pair.old.bindir, 'psql'), args, { ...AS_OWNER, cwd: '/' });
  job.stdin.write(`begin; ${sql}; select 'done';\n`);
  await once(job.stdout, 'data');
  const run = pair.spawn(['--live', '--only', 'rehearsal', '-v']);
  await until(() => twinData(pair, 'old') || run.child.exitCode !== null, 'the copy');
  job.stdin.end('commit;\n');
  assert.equal((await once(job, 'close'))[0], 0);
  return withReport(await run.done);
}

test('sequences and a rewritten catalog that appear during the copy of a running server', needs('15 17'), async (t) => {
  const pair = Pair.create(t, { versions: '15 17', sql: MANY_DATABASES });
  pair.old.start();
  const sequences = (name) => `create table ${name} (id serial); create unlogged sequence ${name}_unlogged`;
  // The first two are in their files, and the others only in the WAL.
  const result = await checkWhileCommitting(pair, `${sequences('written')}; checkpoint; ${sequences('in_memory')}`);
  assert.doesNotMatch(assertProved(result).stderr, /copying again/);
  const rewritten = await checkWhileCommitting(pair, 'reindex table pg_seclabel');
  assert.match(assertProved(rewritten).stderr, /copying again, since .* got a new file/);
});

test('13 takes no backslash for a continuation, and no long line', needs('13 17'), (t) => {
  const pair = Pair.create(t, { versions: '13 17' });
  const names = Array.from({ length: 2000 }, (_, at) => `clerk_${at}`);
  writeFileSync(join(pair.old.dataDir, 'staff'), `${[...names, OWNER.name].join('\n')}\n`);
  writeFileSync(pair.old.file('hba'), '# accounts of the domain CORP\\\nlocal all @staff trust\n');
  assertProved(pair.check());
  pair.assertTruth('clean');
});

test('a twin that cannot start where the real cluster can is no failure', {
  ...needs('16 17'),
  ...needsSeal,
}, async (t) => {
  const pair = Pair.create(t, { versions: '16 17' });
  // Too large to be copied.
  writeFileSync(join(pair.old.dataDir, 'dictionary'), Buffer.alloc(2 ** 21));
  const source = `${LIBRARY_START} void _PG_init(void) {
    if (PG_VERSION_NUM < 170000 && access("dictionary", R_OK) != 0) elog(FATAL, "there is no dictionary"); }`;
  preload(pair, 'spelling', source);
  await bothWays(t, pair, async (check) => {
    const { report } = (await check()).expect(0);
    assert.equal(report.proved, false);
    assert.match(
      report.notRehearsedBecause,
      /^the twin failed where the real cluster does not.*there is no dictionary/,
    );
  });
  pair.assertTruth('clean');
});

test('a dump that fails on the twin is a failure only if the real one fails too', needs('15 17'), async (t) => {
  const pair = Pair.create(t, { versions: '15 17', sql: `${MANY_DATABASES} create sequence numbers` });
  const file = pair.onOld(`select pg_relation_filepath('numbers')`);
  const run = pair.spawn(['-v']);
  await until(() => run.output.stderr.includes('upgrading the twin'), 'the twin');
  truncateSync(join(twinData(pair, 'old'), file));
  const { report } = withReport(await run.done).expect(0);
  assert.match(
    report.notRehearsedBecause,
    /^the twin failed where the real cluster does not: database app: .*numbers|could not read block/,
  );

  truncateSync(join(pair.old.dataDir, file));
  assert.match(pair.check().expect(1).errors[0].message, /will fail when it dumps this/);
  pair.assertTruth('upgrade-fails');
});

test("no check leaves an extension's table or version changed for the next", needs('16 17'), (t) => {
  const pair = Pair.create(t, { versions: '16 17' });
  const name = installExtension(t, pair, {
    create: `create table units (code text primary key check (length(code) < 9), about text);
      create index on units using gin (about gin_trgm_ops); create index on units (lower(about));
      insert into units select n, md5(n::text) from generate_series(1, 2000) n;
      create function unit_count() returns bigint language sql as 'select count(*) from units';`,
    update: `set local enable_seqscan = off;
      select 1 / count(*) from units where code = '1500'; select 1 / count(*) from units where about like '%' || md5('7');
      drop function unit_count;`,
  });
  // In this database the twin's own session stays open.
  pair.onOld(
    `create extension pg_trgm; create extension ${name}; create table big (about text); create index on big (upper(about));
     create function report() returns bigint language plpgsql as $$ begin return unit_count(); end $$`,
    'postgres',
  );
  const statements = join(pair.home, 'app.sql');
  writeFileSync(statements, '\\connect postgres\nselect unit_count();');
  const result = assertProved(pair.check(['--sql', statements]));
  assert.match(result.check('stored-rows').summary, /^tested 4 objects on 2000 rows/);
  assert.doesNotMatch(result.check('behaviour').summary, /not looked at/);
  assert.deepEqual(named(result.warnings), ['breaks-on-update public.report()']);

  // The restore fails now, so the new side has none of those rows, and gets them for a while.
  pair.onOld('create view doomed as select checkpoints_timed from pg_stat_bgwriter', 'postgres');
  assert.match(pair.check().expect(1).check('stored-rows').summary, /^tested 4 objects on 2000 rows/);
});
