import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, Pair } from '../support/pair.js';
import { checkWithScripts, dumpOf, runScript } from './support.js';

function mustRun(cluster, script) {
  const { status, stderr } = runScript(cluster, script);
  assert.deepEqual([status, /ERROR/i.test(stderr)], [0, false], stderr);
}

/**
 * before.sql makes the check pass, undo.sql takes it back, and after the real upgrade and after.sql the answers are the
 * same. Each script can be run twice. The cases share one cluster.
 */
function fixes(versions, cases) {
  test(`the scripts from ${versions.replace(' ', ' to ')}`, needs(versions), async (t) => {
    const all = Object.values(cases);
    const pair = Pair.create(t, { versions, sql: all.map(({ sql }) => `\\c app\n${sql}`).join('\n') });
    const [answers, schema] = pair.old.whileRunning(() => [
      all.map(({ probe }) => pair.old.sql(probe)),
      dumpOf(pair.old),
    ]);
    const before = pair.fingerprint();
    const { script, findings } = checkWithScripts(pair).expect(1);
    pair.assertLeftAsFound(before);
    assert.deepEqual(script('before.sql').match(/^-- DECIDE.*(\n--.*)*/gm), null);
    pair.old.whileRunning(() => {
      assert.equal(dumpOf(pair.old), schema, 'nothing was run');
      for (const file of ['before.sql', 'before.sql', 'undo.sql', 'undo.sql']) mustRun(pair.old, script(file));
      assert.equal(dumpOf(pair.old), schema);
      mustRun(pair.old, script('before.sql'));
    });
    pair.check().expect(0);
    const { ok, output } = pair.upgrade(...pair.noSync);
    assert.ok(ok, output);
    const edited = all.reduce((text, { edit }) => edit?.(text) ?? text, script('after.sql'));
    pair.new.start();
    for (const text of [edited, edited]) mustRun(pair.new, text);
    for (const [at, [name, { probe, afterwards, remedies = [] }]] of Object.entries(cases).entries()) {
      await t.test(name, () => {
        assert.equal(pair.new.sql(probe), answers[at]);
        if (afterwards) assert.equal(pair.new.sql(afterwards), 't');
        const said = findings.map(({ remedy }) => remedy).join('\n');
        for (const remedy of remedies) assert.ok(said.includes(remedy), `${remedy} in ${said}`);
      });
    }
  });
}

fixes('15 17', {
  'a word is quoted in a routine, which keeps its other properties': {
    sql: `create role author; create function who(n int default 1) returns text language plpgsql stable strict security definer cost 7 set work_mem = '5MB' as $$
        declare System_User text := '订单😀 $function$'; r text;
        begin
          SYSTEM_USER := system_user || n;
          execute 'with system_user as (select ''!'' as x) select x from system_user' into r;
          return lower(System_User) || r;
        end $$;
      alter function who owner to author; revoke all on function who from public; comment on function who is 'mine';
      create database "odd 'db'/";\n\\c "odd 'db'/"\ncreate function f() returns int language sql as 'select 1 from (select) system_user';`,
    probe: `select who(), provolatile, proisstrict, prosecdef, procost, proconfig, proacl, obj_description(oid) from pg_proc where proname = 'who';\n\\c "odd 'db'/"\nselect f()`,
  },
  'removed settings are reset, and a role that the upgrade must not take comes back': {
    sql: `create role a; alter role a set force_parallel_mode = off; alter role a set search_path = 'My Schema', public;
      alter role a in database app set force_parallel_mode = on; alter database app set force_parallel_mode = off;
      grant set on parameter force_parallel_mode to a;
      create function f() returns text language sql set force_parallel_mode = off set work_mem = '5MB' as $$ select current_setting('work_mem') $$;
      create database theirs owner a; alter database theirs set role = a;`,
    probe: `select f(), rolconfig[array_length(rolconfig, 1)] from pg_roles where rolname = 'a';\n\\c theirs\nselect current_user`,
    remedies: ['and use debug_parallel_query afterwards'],
  },
  'template1 becomes a template again': {
    sql: 'alter database template1 is_template false;',
    probe: 'select 1',
    afterwards: `select datistemplate from pg_database where datname = 'template1'`,
  },
  'a function gets the search_path that it needs': {
    sql: `create function twice(int) returns int language sql immutable as 'select $1 * 2';
      create function key_of(int) returns int language sql immutable as 'select twice($1)';
      create schema "Shop"; create table "Shop".rates as select 3 as rate;
      create function "Shop".rate(int) returns int language plpgsql immutable as 'begin return (select rate from rates); end';
      create table items (n int); create index on items (key_of(n)); create index on items ("Shop".rate(n));
      set search_path = "Shop", public; insert into items values (1);`,
    probe: 'select key_of(n) from items',
    afterwards: 'reindex table items; select "Shop".rate(1) = 3',
  },
  'what only a superuser may own goes to the install user': {
    sql: `create role demoted superuser; create role guest; set role demoted; create foreign data wrapper "My wrapper";
      grant usage on foreign data wrapper "My wrapper" to guest;
      create function on_ddl() returns event_trigger language plpgsql as 'begin end'; create event trigger "On ddl" on sql_drop execute function on_ddl();
      reset role; alter role demoted nosuperuser;`,
    probe: `select has_foreign_data_wrapper_privilege(r, 'My wrapper', 'usage') from unnest('{demoted,guest}'::name[]) r; select evtenabled from pg_event_trigger`,
  },
  'a view reads the successor of a column that moved or was renamed, and of a function': {
    sql: `create view health as select b.checkpoints_timed >= 0 as timed, checkpoints_req * 0 as none, buffers_clean * 0 as clean from pg_stat_bgwriter b;
      create view locales as select datname, daticulocale, pg_stat_get_checkpoint_sync_time() * 0 as sync
        from pg_database left join pg_stat_bgwriter on buffers_checkpoint < 0 where datname = 'app';`,
    probe: `table health; table locales; select attname, atttypid from pg_attribute where attrelid = 'locales'::regclass order by attnum`,
    remedies: [
      'with pg_stat_checkpointer.num_requested in place of pg_stat_bgwriter.checkpoints_req',
      'with pg_database.datlocale in place of pg_database.daticulocale',
      'with pg_stat_get_checkpointer_sync_time() in place of',
    ],
  },
});

fixes('13 15', {
  'privileges on removed built-ins are put back': {
    sql: `create role agent; create role deputy; grant execute on function pg_start_backup(text, boolean, boolean) to agent with grant option;
      set role agent; grant execute on function pg_start_backup(text, boolean, boolean) to deputy; reset role;
      revoke execute on function pg_backup_start_time() from public; grant select (compression, cipher) on pg_stat_ssl to agent;`,
    probe: `select attacl from pg_attribute where attrelid = 'pg_stat_ssl'::regclass and attname = 'cipher'`,
    remedies: ['grant them on pg_backup_start(text, boolean) afterwards'],
  },
  'a space is put after a number': {
    sql: `create function glued(int) returns numeric language sql as 'select 1.5e1+$1from (select 2as two) t';`,
    probe: 'select glued(1)',
  },
  'a blocking view is dropped with its dependants, and they come back': {
    sql: `create role reader; create function sessions() returns setof pg_stat_activity language sql as 'table pg_stat_activity';
      create view shifted as select backend_type from sessions() where pid = pg_backend_pid();
      create view "in backup" with (security_barrier) as select pg_is_in_backup() as busy;
      create view above as select busy, backend_type from "in backup", shifted; alter view above owner to reader;
      grant select on "in backup", shifted to reader; comment on column above.busy is 'it''s $sql$';
      create rule ignore as on insert to above do instead nothing;`,
    edit: (script) => script.replace('"pg_is_in_backup"()', 'false'),
    probe: `table above; select relname, relacl, reloptions, relowner::regrole, col_description(oid, 1) from pg_class where relkind = 'v' and oid >= 16384 order by 1;
      insert into above values (true)`,
  },
  'after.sql updates extensions, rebuilds indexes and analyses': {
    sql: `create extension hstore; create collation by_number (provider = icu, locale = 'und-u-kn');
      create table t (name text collate by_number primary key); insert into t select 'a' || n from generate_series(1, 20) n;`,
    probe: `select string_agg(name, ',' order by name), 'a=>1'::hstore from t`,
    afterwards: `select (select installed_version = default_version from pg_available_extensions where name = 'hstore')
      and (select collversion = pg_collation_actual_version(oid) from pg_collation where collname = 'by_number')
      and (select relfilenode <> oid from pg_class where relname = 't_pkey') and exists (select from pg_stats where tablename = 't')`,
  },
});

test(
  'what needs a decision or would drop data is only a comment, and earlier scripts are never overwritten',
  needs('15 17'),
  (t) => {
    const pair = Pair.create(t, {
      versions: '15 17',
      sql: `create table victim (); create table "x\ndrop table victim; --" (system_user int, fn regproc);
      create view blocking as select checkpoints_timed from pg_stat_bgwriter; create materialized view history as table blocking;
      create view mode as select current_setting('force_parallel_mode');
      create view circle as select checkpoints_req from pg_stat_bgwriter; create view round as table circle;
      create or replace view circle as select b.checkpoints_req from pg_stat_bgwriter b, round;
      create schema tenant; create function twice(int) returns int language sql immutable as 'select $1 * 2';
      create function tenant.twice(int) returns int language sql immutable as 'select $1 + $1';
      create function tenant.key_of(int) returns int language sql immutable as 'select twice($1)';
      create table items (n int); create index on items (tenant.key_of(n));
      create function backends() returns bigint language plpgsql as $$ begin perform pg_stat_get_buf_fsync_backend(); show lc_ctype;
        return (select buffers_backend + max_dead_tuples from pg_stat_bgwriter, pg_stat_progress_vacuum); end $$;`,
    });
    const { errors, script } = checkWithScripts(pair).expect(1);
    const before = script('before.sql');
    assert.equal(before.match(/^-- DECIDE/gm).length, errors.length);
    assert.match(before, /would go with it: materialized view public.history/);
    assert.match(before, /circle of views/);
    for (const advice of [
      'use pg_stat_io.writes in place of pg_stat_bgwriter.buffers_backend',
      'use pg_stat_progress_vacuum.max_dead_tuple_bytes in place of',
      'use pg_database.datctype in place of lc_ctype',
      'rewrite it without pg_stat_get_buf_fsync_backend',
    ])
      assert.ok(before.includes(advice), advice);
    pair.old.whileRunning(() => {
      const schema = dumpOf(pair.old);
      mustRun(pair.old, before);
      assert.equal(dumpOf(pair.old), schema);
    });
    assert.match(checkWithScripts(pair).expect(2).problems, /already holds/);
  },
);
