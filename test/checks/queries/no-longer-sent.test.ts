import assert from 'node:assert/strict';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, Pair } from '../../support/pair.js';

const TRACK_ALL = [`shared_preload_libraries = 'pg_stat_statements'`, 'pg_stat_statements.track = all'];
const LOG_ALL = ['log_statement = all', 'log_min_duration_statement = 0', `log_line_prefix = '%m [%p] %q%d '`];
const told = (run) =>
  run
    .check('queries')
    .findings.map(({ severity, excerpt }) => `${severity}: ${excerpt}`)
    .sort();
const apply = (pair, script) => pair.old.sql(readFileSync(join(pair.home, 'fix', `${script}.sql`), 'utf8'), 'postgres');

/** With a twin, without one, and on the running server. */
function assertInEachMode(pair, expected) {
  assert.deepEqual(told(pair.check(['--only', 'queries,rehearsal'])), expected);
  assert.deepEqual(told(pair.check(['--only', 'queries'])), expected);
  pair.old.whileRunning(() => assert.deepEqual(told(pair.check(['--live', '--only', 'queries'])), expected));
}

for (const [old, afterwards] of [
  ['15', []],
  ['13', ['warning: select system_user from accounts limit $1']],
]) {
  test(`the check after before.sql passes on ${old}`, needs(`${old} 17`), (t) => {
    const pair = Pair.create(t, {
      ...{ versions: `${old} 17`, conf: [...TRACK_ALL, ...LOG_ALL], rehearses: true },
      sql: `create extension pg_stat_statements; create table accounts (system_user text);
        create role analyst; alter role analyst set force_parallel_mode = off;
        create function who() returns text language plpgsql as $$ declare found_one text; begin
          select system_user into found_one from accounts limit 1; return found_one; end $$;
        select who(); select who();`,
    });
    pair.old.whileRunning(() => {
      pair.check(['--live', '--fix-dir', 'fix']).expect(1);
      for (const script of ['before', 'undo', 'before']) apply(pair, script);
      pair.new.must('dumpall', [...pair.old.connection, '--schema-only']);
    });
    assertInEachMode(pair, afterwards);
  });
}

test("a live check's own statements in the server's log are no finding", needs('13 17'), (t) => {
  const pair = Pair.create(t, {
    ...{ versions: '13 17', conf: LOG_ALL, rehearses: true },
    sql: 'create role analyst; alter role analyst set force_parallel_mode = off;',
  });
  const log = join(pair.home, 'copy.log');
  pair.old.whileRunning(() => {
    pair.check(['--live', '--rehearse', '--fix-dir', 'fix']).expect(1);
    apply(pair, 'before');
    pair.old.sql('show force_parallel_mode');
    copyFileSync(join(pair.home, `${pair.old.port}.log`), log);
  });
  const run = pair.check(['--only', 'queries,rehearsal', '--sql', log]);
  assert.deepEqual(told(run), ['error: show force_parallel_mode']);
  assert.match(run.check('queries').summary, /\d+ left out as sent by an earlier check/);
});

test('only what can run again is a finding', needs('15 17'), (t) => {
  const twice = (sql) => `${sql}; ${sql};`;
  const pair = Pair.create(t, {
    ...{ versions: '15 17', conf: TRACK_ALL, rehearses: true },
    sql: `create extension pg_stat_statements; create table kept (id int, temp int);
      create table gone (system_user text); select system_user from gone;
      with g as (select system_user from gone) select * from g; drop table gone;
      alter table kept add system_user text; select id, system_user from kept; alter table kept rename system_user to who;
      create function dropped() returns bigint language plpgsql as $$ begin return (select buffers_backend from pg_stat_bgwriter); end $$;
      select dropped(), checkpoints_req from pg_stat_bgwriter; drop function dropped();
      create table snapshot as select checkpoints_timed from pg_stat_bgwriter;
      do $$ begin create view stats as select checkpoints_timed from pg_stat_bgwriter; drop view stats; end $$;

      select temp from kept, pg_stat_bgwriter where checkpoints_timed > 0;
      with n (a) as (select checkpoints_req from pg_stat_bgwriter) select a, b c from n, (values (1)) v (b);
      create temp table mine (system_user text);
      ${twice('create table staged (system_user text); drop table staged')}
      create table day_20240101 (system_user text); create table day_20240102 (system_user text);
      drop table day_20240101, day_20240102;`,
  });
  assertInEachMode(pair, [
    'error: create table day_20240101 (system_user text)',
    'error: create table day_20240102 (system_user text)',
    'error: create table staged (system_user text)',
    'error: create temp table mine (system_user text)',
    'error: select temp from kept, pg_stat_bgwriter where checkpoints_timed > $1',
    'error: with n (a) as (select checkpoints_req from pg_stat_bgwriter) select a, b c from n, (values ($1)) v (b)',
  ]);
});

test('a statement that a routine builds at run time is still a finding', needs('15 17'), (t) => {
  const pair = Pair.create(t, {
    ...{ versions: '15 17', conf: TRACK_ALL, rehearses: true },
    sql: `create extension pg_stat_statements;
      create function counter(name text default null) returns void language plpgsql as $$ begin
        name := coalesce(name, 'checkpoints_req'); execute 'select ' || name || ' from pg_stat_bgwriter'; end $$;
      select counter(); select counter('buffers_backend');`,
  });
  assertInEachMode(pair, [
    'error: select checkpoints_req from pg_stat_bgwriter',
    'warning: select buffers_backend from pg_stat_bgwriter',
  ]);
});

test('a statement that a view or a DO block runs, and a numbered series, are still findings', needs('15 17'), (t) => {
  const block = 'do $$ begin perform (b).buffers_backend from (select w as b from pg_stat_bgwriter w) s; end $$;';
  const pair = Pair.create(t, {
    ...{ versions: '15 17', conf: TRACK_ALL },
    sql: `create view feed as select query_to_xml('select checkpoints_req from pg_stat_bgwriter', true, true, ''); table feed;
      ${block} ${block}
      ${[41, 42].map((week) => `create unlogged table w_${week} as select checkpoints_timed from pg_stat_bgwriter;`).join('')}`,
  });
  const found = told(pair.check(['--only', 'queries,rehearsal'])).join('\n');
  assert.match(found, /^warning: select checkpoints_req/m);
  assert.match(found, /^error: select \(b\)\.buffers_backend/im);
  assert.match(found, /^error: create unlogged table w_42/m);
});
