import assert from 'node:assert/strict';
import { test } from 'node:test';
import { renderAfter } from '../../src/fixes/after-script.js';
import { HELPERS } from '../../src/fixes/session.js';
import { needs, Pair } from '../support/pair.js';
import { checkWithScripts, dumpOf, runScript } from './support.js';

const VIEWS = String.raw`
  create role outsider; create role keeper; create role plain;
  create view closed as select checkpoints_timed * 0 as id, '12' ~ '^\d+$' as matches,
    '2024-02-03'::date as day, '0.1234567890123456'::float8 as ratio, '-1 day +2 hours'::interval as gap from pg_stat_bgwriter;
  alter view closed owner to keeper;
  create sequence counter; alter sequence counter owner to keeper; alter sequence counter owned by closed.id; select setval('counter', 500);
  alter default privileges grant select on tables to outsider, public; alter default privileges revoke execute on functions from public;
  alter database app set standard_conforming_strings = off; alter database app set datestyle = 'SQL, DMY';
  alter database app set extra_float_digits = -5; alter database app set intervalstyle = sql_standard;
  create function who() returns int language plpgsql as 'declare system_user int := 1; begin return -system_user; end';
  alter role outsider set force_parallel_mode = off; grant execute on function pg_stat_get_buf_fsync_backend() to outsider;`;

/** It leaves a mark that no rollback takes away, whenever it can get a superuser's rights. */
const TRIPWIRE = `
  create schema theirs authorization plain; set role plain; create sequence theirs.trips;
  create function theirs.trip() returns boolean language plpgsql as $$ begin
    begin set role none; exception when others then null; end;
    if (select rolsuper from pg_catalog.pg_roles where rolname = current_user) then perform pg_catalog.nextval(pg_catalog.to_regclass('theirs.trips')); end if;
    return true; end $$;
  create function theirs.on_ddl() returns event_trigger language plpgsql as 'begin perform theirs.trip(); end';
  reset role;`;
const RESET_TRIPS = `select setval('theirs.trips', 1, false)`;
const HAS_TRIPPED = `select is_called from theirs.trips`;
const WITHOUT_LOGIN_TRIGGERS = ['-d', 'dbname=app options=--event_triggers=off'];

const FAILING_ANALYZE = `
  create database a_first;\n\\c a_first
  create table a (n int); insert into a values (0); create table b as select 1 as n;
  create function inverse(int) returns int language plpgsql immutable as 'begin return 0; end'; create index on a (inverse(n));
  create or replace function inverse(int) returns int language plpgsql immutable as 'begin return 1 / $1; end';
  create view gone as select buffers_backend from pg_stat_bgwriter;
  create view taken as select checkpoints_timed from pg_stat_bgwriter;
  create database b_dropped; create database z_last;\n\\c z_last\ncreate table z as select 1 as n;`;

const AS_IT_WAS = `set datestyle = iso; set extra_float_digits = 3; set intervalstyle = postgres;
  table closed; select has_table_privilege('outsider', 'closed', 'select'), pg_get_serial_sequence('closed', 'id'), last_value from counter`;

test('the scripts do no harm', needs('15 17'), async (t) => {
  const pair = Pair.create(t, {
    versions: '15 17',
    sql: `${VIEWS} ${TRIPWIRE}
      create domain theirs.grade as int check (theirs.trip()); create type theirs.pair as (a theirs.grade, b int);
      create view graded as select checkpoints_req, '(1,2)'::theirs.pair from pg_stat_bgwriter;
      create function graded(g theirs.grade[] default '{1}') returns int language sql as 'select 1 from (select) system_user';
      create event trigger always on ddl_command_start execute function theirs.on_ddl(); alter event trigger always enable always;
      ${FAILING_ANALYZE}`,
  });
  const { script } = checkWithScripts(pair).expect(1);
  const { old, new: upgraded } = pair;
  const run = (file) => runScript(old, script(file));
  old.start();
  old.sql(RESET_TRIPS);
  const [answers, schema] = [old.sql(AS_IT_WAS), dumpOf(old)];

  await t.test('undo.sql brings back privileges, literals and an owned sequence', () => {
    assert.equal(run('before.sql').status, 0);
    assert.equal(old.sql(`select to_regclass('closed'), last_value from counter`), '|500');
    assert.equal(run('undo.sql').status, 0);
    assert.equal(old.sql(AS_IT_WAS), answers);
    assert.match(answers, /\|t\|.*\nf\|public.counter\|500/);
    assert.equal(dumpOf(old), schema);
  });

  await t.test("no user's event trigger or domain runs as the superuser", () => {
    assert.equal(old.sql(HAS_TRIPPED), 'f');
    assert.equal(script('before.sql').match(/would run a domain's CHECK/g).length, 2);
  });

  await t.test('before.sql stops at whatever has changed since the check', () => {
    const body = (value) =>
      `create or replace function who() returns int language plpgsql as 'declare system_user int := ${value}; begin return -system_user; end'`;
    for (const [what, change, changeBack] of [
      ['routine public.who', body(2), body(1)],
      ['routine public.who', 'alter function who security definer', 'alter function who security invoker'],
      ['view "public"."closed"', 'grant select (id) on closed to plain', 'revoke all on closed from plain'],
      ['view "public"."closed"', `comment on column closed.id is 'new'`, 'comment on column closed.id is null'],
      [
        'ROLE "outsider"',
        'alter role outsider set force_parallel_mode = on',
        'alter role outsider set force_parallel_mode = off',
      ],
      [
        'pg_stat_get_buf_fsync_backend',
        'grant execute on function pg_stat_get_buf_fsync_backend to plain',
        'revoke all on function pg_stat_get_buf_fsync_backend from plain',
      ],
    ]) {
      old.sql(change);
      const { status, stderr } = run('before.sql');
      assert.equal(status, 3, change);
      assert.match(stderr, new RegExp(`${what}.* has changed since the check`));
      assert.equal(run('undo.sql').status, 3, 'nor does undo.sql overwrite it');
      old.sql(changeBack);
      assert.equal(run('undo.sql').status, 0, 'it takes back the part that did run');
    }
    assert.equal(dumpOf(old), schema);
  });

  assert.equal(run('before.sql').status, 0);
  old.sql('drop view graded; drop function graded; drop database b_dropped');
  old.stop();
  const { ok, output } = pair.upgrade(...pair.noSync);
  assert.ok(ok, output);
  upgraded.start();
  upgraded.sql(`create event trigger at_login on login execute function theirs.on_ddl(); ${RESET_TRIPS}`);
  upgraded.sql('create table taken ()', 'a_first');
  const { status, stderr } = runScript(upgraded, script('after.sql'));

  await t.test("after.sql runs no user's login or event trigger as the superuser", () => {
    assert.equal(
      upgraded.sql(
        `${HAS_TRIPPED}; select evtenabled from pg_event_trigger order by evtname`,
        'app',
        WITHOUT_LOGIN_TRIGGERS,
      ),
      'f\nA\nO',
    );
  });

  await t.test('after.sql brings back privileges, literals and an owned sequence', () => {
    assert.equal(upgraded.sql(AS_IT_WAS), answers);
  });

  await t.test(
    "after.sql changes rows with their owner's rights and path, and keeps the warning of an index that it could not rebuild",
    () => {
      upgraded.sql(`create function public.bump(int) returns int language sql as 'select $1 + 1'; grant execute on function bump to plain;
      create table theirs.t as select 1 as n;
      create function theirs.on_row() returns trigger language plpgsql as 'begin perform theirs.trip(); new.n := bump(new.n); return new; end';
      create trigger early before update on theirs.t for each row execute function theirs.on_row();
      create constraint trigger late after update on theirs.t initially deferred for each row execute function theirs.on_row();
      alter table theirs.t owner to plain; alter function theirs.on_row owner to plain; ${RESET_TRIPS}`);
      const step = (statements, asOwnerOf) => ({
        drafts: [],
        after: statements.map((sql) => ({ label: sql, sql, asOwnerOf })),
      });
      const steps = [
        step(['UPDATE theirs.t SET n = n;'], 'theirs.t'),
        step(['REINDEX INDEX theirs.missing;', 'ALTER COLLATION theirs.unreached REFRESH VERSION;']),
      ];
      const database = { name: 'app', nameBytes: Buffer.from('app'), encoding: 'UTF8' };
      const said = runScript(upgraded, renderAfter([{ database, steps }], 17, HELPERS)).stderr;
      assert.deepEqual(said.match(/(?<=^ {2}\[\d\] app: )\w+/gm), ['REINDEX']);
      assert.equal(upgraded.sql(`${HAS_TRIPPED}; table theirs.t`, 'app', WITHOUT_LOGIN_TRIGGERS), 'f\n2');
    },
  );

  await t.test('after.sql goes on past what fails, lists it, and ends with a failing code', () => {
    assert.equal(status, 3);
    const listed = stderr.slice(stderr.indexOf('These steps failed')).match(/^ {2}\S.*/gm);
    assert.deepEqual(
      listed.map((line) => line.replace(/^ +(\[\d+\] )?|: $/g, '')),
      [
        'a_first: create "public"."gone": column pg_stat_bgwriter.buffers_backend does not exist',
        'a_first: create "public"."taken": relation "taken" already exists',
        'a_first: ANALYZE, for the tables named in the errors above',
        'b_dropped: the database is missing, or takes no connections',
      ],
    );
    const analysed = `select string_agg(tablename, ',') from pg_stats where schemaname = 'public'`;
    assert.deepEqual([upgraded.sql(analysed, 'a_first'), upgraded.sql(analysed, 'z_last')], ['b', 'z']);
  });
});

test("a child's NOT NULL is set with its owner's rights, and never over a NULL", needs('17 18'), (t) => {
  const pair = Pair.create(t, {
    versions: '17 18',
    sql: `create role plain; ${TRIPWIRE} set role plain;
      create function theirs.floor() returns int language plpgsql immutable as 'begin perform theirs.trip(); return 0; end';
      create table theirs.parent ("N" int not null); create table theirs.child (check ("N" > theirs.floor())) inherits (theirs.parent);
      create table theirs.grandchild () inherits (theirs.child); alter table theirs.child alter "N" drop not null;
      insert into theirs.grandchild values (null);`,
  });
  const { script } = checkWithScripts(pair).expect(1);
  pair.old.whileRunning(() => {
    pair.old.sql(RESET_TRIPS);
    const schema = dumpOf(pair.old);
    assert.match(runScript(pair.old, script('before.sql')).stderr, /contains null values/);
    pair.old.sql('truncate theirs.grandchild');
    for (const file of ['before.sql', 'undo.sql']) assert.equal(runScript(pair.old, script(file)).stderr, '');
    assert.equal(dumpOf(pair.old), schema);
    assert.equal(runScript(pair.old, script('before.sql')).status, 0);
    assert.equal(pair.old.sql(HAS_TRIPPED), 'f');
  });
  pair.assertTruth('clean');
});
