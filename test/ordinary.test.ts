// Sound clusters that are only unusual. None may end in a failure or an incomplete check.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER } from '../scripts/lab.js';
import { installExtension } from './support/extensions.js';
import { named, needs, Pair } from './support/pair.js';

test('databases and roles with Chinese names in EUC_CN', needs('15 18'), (t) => {
  const initdb = ['-E', 'EUC_CN'];
  const pair = Pair.create(t, { versions: '15 18', initdb, initdbNew: initdb });
  pair.onOld(`create role 店主; grant create on schema public to 店主; set role 店主;
    create table notes (body text check (body <> '')); create index on notes (lower(body)); insert into notes values ('茶');
    create function waits() returns text language plpgsql as $$ begin return (select max(checkpoints_timed) from pg_stat_bgwriter); end $$;
    reset role; \\c postgres
    create database 订单 template app; create database 库存 template app; drop database app; revoke connect on database 订单 from public`);
  const result = pair.check().expect(1);
  assert.deepEqual(
    result.errors.map(({ database, object, confirmedBy }) => `${database} ${object} ${confirmedBy}`).sort(),
    ['库存 public.waits() rehearsal', '订单 public.waits() rehearsal'],
  );
  assert.equal(result.problems, '');
  assert.match(result.check('stored-rows').summary, /^tested 4 objects on 2 rows of 2 tables$/);
});

test("objects of pg_database_owner are tested, with that role's rights and no more", needs('15 17'), (t) => {
  const pair = Pair.create(t, {
    versions: '15 17',
    sql: `create table secret (a int); insert into secret values (1);
      create function reads(a text) returns text language plpgsql immutable as $$ begin return a || (select count(*) from public.secret); end $$;
      create table notes (body text check (body <> '')); insert into notes values ('a'); create index prying on notes (reads(body));
      create function waits() returns text language plpgsql as $$ begin return (select max(checkpoints_timed) from pg_stat_bgwriter); end $$;
      alter table notes owner to pg_database_owner; alter function waits owner to pg_database_owner; alter function reads owner to pg_database_owner`,
  });
  const result = pair.check().expect(1);
  assert.deepEqual(
    [named(result.errors), result.errors[0].confirmedBy, result.problems],
    [['removed-column public.waits()'], ['rehearsal'], ''],
  );
  assert.match(result.check('stored-rows').summary, /^tested 1 object on 1 row .*1 not tested$/);
  assert.match(result.check('stored-rows').findings[0].related.join(), /prying: it lacks a right/);
});

test('a search through an index that runs out of time is a warning', needs('15 17'), (t) => {
  const pair = Pair.create(t, {
    versions: '15 17',
    sql: `create extension pg_trgm;
      create function slow(t text) returns text language plpgsql immutable as $$ begin
        if current_setting('enable_seqscan') = 'off' then perform pg_sleep(0.01); end if; return t; end $$;
      create table notes (body text) with (fillfactor = 10); insert into notes select 'same words' from generate_series(1, 300);
      create index on notes using gin (slow(body) gin_trgm_ops)`,
  });
  const { warnings } = pair.check(['--only', 'stored-rows,rehearsal']).expect(0);
  assert.deepEqual(named(warnings), ['rows-not-tested app']);
});

test(
  'views that are dropped while a live check writes them out, in a deadlock that the check loses',
  needs('15 17'),
  async (t) => {
    const pair = Pair.create(t, {
      versions: '15 17',
      sql: `create table early (a timestamp); create view held as select extract(epoch from a), date_part('day', a) from early;
      create table t (a timestamp); create view passing as select extract(epoch from a), date_part('day', a) from t`,
    });
    pair.old.start();
    const job = spawn(join(pair.old.bindir, 'psql'), ['-XqAt', ...pair.old.connection, 'app'], {
      ...AS_OWNER,
      cwd: '/',
    });
    t.after(() => job.kill());
    job.stdin.end(`begin; drop table t cascade; select 'dropped';
    do $$ begin while not exists (select from pg_locks where not granted) loop perform pg_sleep(0.01); end loop; end $$;
    drop table early cascade; commit`);
    await once(job.stdout, 'data');
    assert.equal((await pair.checkBeside(['--live'])).expect(0).problems, '');
    assert.equal(pair.old.sql(`select to_regclass('passing') is null`), 't', 'its transaction was committed');
  },
);

test("an extension's own code is left to its maker, if its update works and mends what fails", needs('16 17'), (t) => {
  const pair = Pair.create(t, { versions: '16 17' });
  const routine = (name, value) =>
    `create or replace function ${name}() returns bigint language plpgsql as $$ begin return (select ${value}); end $$;`;
  const [doomed, mended] = ['checkpoints_timed from pg_stat_bgwriter', 'num_timed from pg_stat_checkpointer'];
  const listing = (name) => routine(name, 'count(*) from pg_constraint');
  const install = (create, update) => installExtension(t, pair, { create, update });
  const kept = install(routine('renewed', doomed) + listing('listing'), routine('renewed', mended));
  pair.onOld(`create extension ${kept}`);
  const { findings, warnings } = pair.check().expect(0);
  assert.deepEqual(warnings, []);
  assert.match(
    findings.flatMap(({ kind, related }) => (kind === 'in-extension' ? related : [])).join(),
    /renewed\(\).*listing\(\)/,
  );
  assert.deepEqual(named(pair.check([], { rehearses: false }).expect(1).errors), ['removed-column public.renewed()']);

  const neglected = install(
    routine('forgotten', doomed) + routine('botched', doomed),
    routine('botched', `1 + ${doomed}`),
  );
  const broken = install(routine('unreached', doomed), `${routine('unreached', mended)} select 1 / 0`);
  pair.onOld(`create extension ${neglected}; create extension ${broken}; ${listing('own_listing')}`);
  const result = pair.check().expect(1);
  assert.deepEqual(
    named(result.errors),
    ['botched', 'forgotten', 'unreached'].map((name) => `removed-column public.${name}()`),
  );
  assert.deepEqual(named(result.warnings), [`breaks-on-update ${broken}`, 'changed-behaviour public.own_listing()']);
  const works = (name) => `select ${name}() >= 0`;
  assert.deepEqual(
    pair.truths([
      `alter extension ${kept} update; ${works('renewed')}`,
      `alter extension ${neglected} update; ${works('forgotten')}`,
    ]),
    ['clean', 'breaks'],
  );
});
