import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, Pair } from '../../support/pair.js';

const TRACK_ALL = [`shared_preload_libraries = 'pg_stat_statements'`, 'pg_stat_statements.track = all'];
const described = ({ findings }) => findings.map(({ kind, timesSeen }) => `${kind} ${timesSeen ?? ''}`.trim());

for (const old of ['13', '15', '16', '17']) {
  test(`the statistics that ${old} saved may hold a routine's shortest expression`, needs(`${old} 18`), (t) => {
    const pair = Pair.create(t, {
      ...{ versions: `${old} 18`, conf: TRACK_ALL, rehearses: false },
      sql: `create function zero() returns int language plpgsql as $$ begin return 0; end $$; select zero();
        ${'select wal_write from pg_stat_wal;'.repeat(old === '13' ? 0 : 2)}
        ${'select checkpoints_timed from pg_stat_bgwriter;'.repeat(old === '13' ? 2 : 0)}`,
    });
    assert.deepEqual(described(pair.check(['--only', 'queries']).expect(1)), ['removed-column 2']);
  });
}

test('an odd statement costs that statement and no more', needs('15 17'), async (t) => {
  const pair = Pair.create(t, {
    ...{ versions: '15 17', conf: TRACK_ALL, rehearses: true },
    sql: `create extension pg_stat_statements; create table readings (a int, b int, c int, d int);
      select 'insert into readings values ' || string_agg('(1, 2, 3, 4)', ', ') || ' returning extract(day from now()), (select checkpoints_req from pg_stat_bgwriter)'
        from generate_series(1, 9000) \\gexec
      select 'select a /*' || repeat('x', 5000000) || '*/ from readings' \\gexec
      select checkpoints_timed from pg_stat_bgwriter;`,
  });
  const assertRestIsJudged = (run) => {
    assert.deepEqual(described(run.expect(1).check('queries')), [
      'removed-column 1',
      'removed-column 1',
      'statement-not-judged',
    ]);
    assert.match(run.warnings[0].message, /^1 statement could not be judged: it is longer than 4/);
    assert.deepEqual(run.warnings[0].related, ['pg_stat_statements']);
  };
  await t.test('among the saved statistics', () => assertRestIsJudged(pair.check(['--only', 'queries,rehearsal'])));
  await t.test('in the view of a running server', () =>
    pair.old.whileRunning(() => assertRestIsJudged(pair.check(['--live', '--only', 'queries']))),
  );
  await t.test('in a log', () => {
    const log = join(pair.home, 'server.log');
    const entries = [`select '${'x'.repeat(5_000_000)}'`, 'select buffers_backend from pg_stat_bgwriter'];
    writeFileSync(log, entries.map((text) => `2024-01-01 10:00:00.000 UTC [7] LOG:  statement: ${text}\n`).join(''));
    const run = pair.check(['--only', 'queries', '--sql', log]).expect(1);
    assert.deepEqual(run.warnings[0].related, [`${log}, line 1`, 'pg_stat_statements']);
    assert.ok(run.errors.some(({ file, line }) => file === log && line === 2));
  });
  await t.test('and one that keeps a running server from showing any is named', () => {
    pair.old.whileRunning(() => {
      pair.old.sql(`create database bytes template template0 encoding 'SQL_ASCII' locale 'C'`);
      pair.old.sql(String.raw`select E'select 1 as caf\xe9, 2' \gexec`, 'dbname=bytes client_encoding=SQL_ASCII');
      const run = pair.check(['--live', '--only', 'queries']).expect(0);
      assert.match(run.warnings[0].message, /remembered statements could not be read/);
      pair.old.sql('create extension pg_stat_statements', 'bytes');
      assertRestIsJudged(pair.check(['--live', '--only', 'queries']));
    });
  });
});
