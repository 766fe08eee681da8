import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, Pair } from './support/pair.js';

const dumpOf = (cluster) =>
  cluster.whileRunning(() =>
    cluster.must('dumpall', [...cluster.connection, '--schema-only']).replace(/^\\(un)?restrict .*/gm, ''),
  );

/** before.sql makes the check pass, undo.sql takes it back, and after the real upgrade and after.sql the answers are the same. */
function fix(name, { probe, edit = (script) => script, afterwards, ...setup }) {
  test(name, needs(setup.versions), (t) => {
    const pair = Pair.create(t, setup);
    const folder = join(pair.home, 'fixes');
    const script = (file) => readFileSync(join(folder, file), 'utf8');
    const [answers, schema] = [pair.onOld(probe), dumpOf(pair.old)];
    const before = pair.fingerprint();
    pair.check(['--fix-dir', folder]).expect(afterwards ? 0 : 1);
    pair.assertLeftAsFound(before);
    assert.equal(dumpOf(pair.old), schema, 'nothing was run');

    pair.onOld(script('before.sql'), 'postgres');
    assert.equal(dumpOf(pair.old) === schema, Boolean(afterwards));
    pair.onOld(script('undo.sql'), 'postgres');
    assert.equal(dumpOf(pair.old), schema);
    pair.onOld(script('before.sql'), 'postgres');
    pair.check().expect(0);
    const { ok, output } = pair.upgrade(...pair.noSync);
    assert.ok(ok, output);
    pair.new.whileRunning(() => {
      const { status, stderr } = pair.new.trySql(edit(script('after.sql')), 'postgres');
      assert.deepEqual([status, stderr.match(/WARNING: +not created.*/g)], [0, null], stderr);
      assert.equal(pair.new.sql(probe), answers);
      if (afterwards) assert.equal(pair.new.sql(afterwards), 't');
    });
  });
}

fix('a word is quoted in a routine, which keeps its other properties', {
  versions: '15 17',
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
});

fix('removed settings are reset', {
  versions: '15 17',
  sql: `create role a; alter role a set force_parallel_mode = off; alter role a set search_path = 'My Schema', public;
    alter role a in database app set force_parallel_mode = on; alter database app set force_parallel_mode = off;
    create function f() returns text language sql set force_parallel_mode = off set work_mem = '5MB' as $$ select current_setting('work_mem') $$;`,
  probe: `select f(), rolconfig[array_length(rolconfig, 1)] from pg_roles where rolname = 'a'`,
});

fix('privileges on removed built-ins are put back', {
  versions: '13 17',
  sql: `create role agent; grant execute on function pg_start_backup(text, boolean, boolean) to agent with grant option;
    revoke execute on function pg_is_in_backup() from public; grant select (checkpoints_req, buffers_clean) on pg_stat_bgwriter to agent;`,
  probe: `select attacl from pg_attribute where attname = 'buffers_clean'`,
});

fix('a blocking view is dropped with its dependants, and they come back', {
  versions: '13 15',
  sql: `create role reader; create function sessions() returns setof pg_stat_activity language sql as 'table pg_stat_activity';
    create view shifted as select backend_type from sessions() where pid = pg_backend_pid();
    create view "in backup" with (security_barrier) as select pg_is_in_backup() as busy;
    create view above as select busy, backend_type from "in backup", shifted; alter view above owner to reader;
    grant select on "in backup", shifted to reader; comment on column above.busy is 'it''s $sql$';
    create rule ignore as on insert to above do instead nothing;`,
  edit: (script) => script.replace('"pg_is_in_backup"()', 'false'),
  probe: `table above; select relname, relacl, reloptions, relowner::regrole, col_description(oid, 1) from pg_class where relkind = 'v' and oid >= 16384 order by 1;
    insert into above values (true)`,
});

fix('after.sql updates extensions, rebuilds indexes and analyses', {
  versions: '13 15',
  sql: `create extension hstore; create collation by_number (provider = icu, locale = 'und-u-kn');
    create table t (name text collate by_number primary key); insert into t select 'a' || n from generate_series(1, 20) n;`,
  probe: `select string_agg(name, ',' order by name), 'a=>1'::hstore from t`,
  afterwards: `select (select installed_version = default_version from pg_available_extensions where name = 'hstore')
    and (select collversion = pg_collation_actual_version(oid) from pg_collation where collname = 'by_number')
    and (select relfilenode <> oid from pg_class where relname = 't_pkey') and exists (select from pg_stats where tablename = 't')`,
});

test(
  'what needs a decision or would drop data is only a comment, and earlier scripts are never overwritten',
  needs('15 17'),
  (t) => {
    const pair = Pair.create(t, {
      versions: '15 17',
      sql: `create table victim (); create table "x\ndrop table victim; --" (system_user int, fn regproc);
      create view blocking as select checkpoints_timed from pg_stat_bgwriter; create materialized view history as table blocking;`,
    });
    const folder = join(pair.home, 'fixes');
    const [{ errors }, schema] = [pair.check(['--fix-dir', folder]).expect(1), dumpOf(pair.old)];
    const script = readFileSync(join(folder, 'before.sql'), 'utf8');
    assert.equal(script.match(/^-- DECIDE/gm).length, errors.length);
    assert.match(script, /would go with it: materialized view public.history/);
    pair.onOld(script, 'postgres');
    assert.equal(dumpOf(pair.old), schema);
    assert.match(pair.check(['--fix-dir', folder]).expect(2).problems, /already holds/);
  },
);
