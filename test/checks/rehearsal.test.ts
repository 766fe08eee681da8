import assert from 'node:assert/strict';
import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { ownedFolder } from '../../scripts/lab.js';
import { findFile } from '../../src/system/names.js';
import { mountSmall, needsMount } from '../support/mounts.js';
import { named, needs, Pair, withReport } from '../support/pair.js';
import { scenario } from '../support/scenario.js';

const alone = ['--only', 'rehearsal'];

scenario('it goes on past errors, and finds what no rule knows', {
  check: 'rehearsal',
  args: ['--rehearse'],
  versions: '13 15',
  sql: `create function tag_of(int) returns int language sql immutable as 'select $1 from pg_catalog.pg_am limit 1';
    create table items (a int); create index by_tag on items (tag_of(a)); alter function tag_of stable;
    comment on index by_tag is 'fails with its index'; create index fine on items (abs(a));
    create view by_name as select 'pg_is_in_backup'::regproc::text as name;`,
  errors: ['restore-fails public.by_name', 'restore-fails public.by_tag'],
  truth: 'upgrade-fails',
  fix: `alter function tag_of immutable; drop view by_name`,
});

scenario('a materialized view whose query gives another type than its rows have', {
  check: 'rehearsal',
  args: ['--rehearse'],
  versions: '15 17',
  sql: `create materialized view widest as select max(attndims) as dimensions, true as answer from pg_attribute;
    create materialized view counted as select count(*)::int as columns from pg_attribute where attndims > 9;`,
  errors: ['retyped-column public.widest.dimensions'],
  truth: 'breaks',
  probe: 'select * from widest, counted',
});

test('what the rules find is only confirmed by it, whichever object the restore stumbles on', needs('15 18'), (t) => {
  const pair = Pair.create(t, {
    versions: '15 18',
    sql: `create function bump(int) returns int language sql immutable as 'select $1 + 1';
      create function key_of(int) returns int language sql immutable as 'select bump($1)';
      create function tag_of(int) returns int language plpgsql immutable as 'begin return $1; end';
      create table items (a int); create index on items (key_of(a));
      create table tags (a int, b int generated always as (tag_of(a)) stored); alter function tag_of stable;
      create table parent (a int, b int not null) partition by list (a);
      create table part (a int, b int generated always as identity); alter table parent attach partition part for values in (1);
      create materialized view kept as select attndims, attname from pg_attribute;
      create function to_int(bytea) returns int language sql as 'select 1'; create cast (bytea as int) with function to_int;
      create role plain; create database other; alter database other set role = plain;`,
  });
  const result = pair.check(['--rehearse']).expect(1);
  assert.deepEqual(named(result.check('rehearsal').findings), []);
  assert.deepEqual(
    result.errors.map(({ kind, confirmedBy }) => `${kind} ${confirmedBy}`).sort(),
    [
      'duplicate-cast',
      'identity-in-partition',
      'mutable-function',
      'needs-search-path',
      'retyped-column',
      'session-role',
    ].map((kind) => `${kind} rehearsal`),
  );
});

scenario('routines that only the new server rejects, past their syntax', {
  check: 'rehearsal',
  args: ['--rehearse'],
  versions: '13 15',
  sql: `create table events (at timestamp); insert into events values ('2020-01-01');
    create function takes_array(float8[]) returns int language sql as 'select 1';
    create function in_sql() returns int language sql as 'select takes_array(array[extract(year from at)]::text::float8[] || extract(day from at)) + length(to_hex(extract(day from at)::int)) from events';
    create function years() returns table (y float8) language plpgsql as $$ begin return query select extract(year from at) from events; end $$;
    create function by_variable(e events) returns text language plpgsql as $$ declare at2 events.at%type := e.at; begin
        perform 1;
        return extract(day from e.at)::text || (array[1.5::float8] = array[extract(day from at2)])::text;
      end $$;
    create function cast_years() returns table (y float8) language plpgsql as $$ begin return query select extract(year from at)::float8 from events; end $$;
    set check_function_bodies = off;
    create function broken_already() returns int language sql as 'select n from no_such_table';
    create function broken_statement() returns void language plpgsql as $$ begin perform no_such_function(); end $$;`,
  errors: ['routine-rejected public.years()', 'routine-rejected public.by_variable(public.events)'],
  inspect: ({ errors }) =>
    assert.deepEqual(
      errors.map(({ line }) => line),
      [3, 1],
    ),
  truth: 'breaks',
  probe: 'select years(), cast_years(), in_sql()',
  fix: `drop function by_variable; create or replace function years() returns table (y float8) language sql as 'select cast_years()'`,
});

test('alone it finds each root cause once; with the rules it only confirms them', needs('13 17'), (t) => {
  const pair = Pair.create(t, {
    versions: '13 17',
    sql: `create view root as select pg_is_in_backup() as b; create view child as table root; create view grandchild as table child;
      grant select on child to public; create function reader() returns bool language sql as 'select b from child';
      create function body() returns bool language plpgsql as $$ begin return pg_is_in_backup(); end $$;
      create function reserved() returns int language sql as 'select 1 from pg_am system_user';
      create role agent; alter role agent set force_parallel_mode = off; alter database app set operator_precedence_warning = on;
      grant execute on function pg_start_backup(text, boolean, boolean) to agent;
      \\c template1
      create view in_template as select checkpoints_req from pg_stat_bgwriter;`,
  });
  const { errors } = pair.check(alone).expect(1);
  assert.deepEqual(errors.map(({ database, objectType }) => `${database} ${objectType}`).sort(), [
    'app dump entry',
    'app dump entry',
    'app function',
    'app function',
    'app view',
    'template1 view',
    'undefined role',
  ]);
  assert.deepEqual(errors.find(({ object }) => object === 'public.root').related, [
    'view public.child',
    'view public.grandchild',
    'function public.reader()',
  ]);
  const merged = pair.check(['--rehearse']).expect(1);
  assert.deepEqual(named(merged.check('rehearsal').findings), []);
  assert.deepEqual(
    merged.errors.map(({ confirmedBy }) => confirmedBy),
    errors.map(() => ['rehearsal']),
  );
});

test(
  'a tablespace, a subscription and an event trigger are rehearsed with nothing written or contacted outside',
  needs(),
  async (t) => {
    const pair = Pair.create(t);
    let contacts = 0;
    const publisher = createServer((socket) => socket.destroy(void contacts++));
    await new Promise((resolve) => publisher.listen(0, '127.0.0.1', resolve));
    t.after(() => publisher.close());
    const [space, outside, scratch] = ['space', 'outside', 'scratch'].map((name) => ownedFolder(join(pair.home, name)));
    pair.old.whileRunning(
      () =>
        pair.old.sql(`create tablespace space location '${space}'; create table t tablespace space as select 7 as n;
        create function mark() returns event_trigger language plpgsql as $$ begin copy (select 1) to '${outside}/fired'; end $$;
        create function called() returns int language plpgsql immutable as $$ begin copy (select 1) to '${outside}/called'; return 1; end $$;
        create function caller() returns int language plpgsql as $$ begin return called() + 1; end $$;
        create function sql_caller() returns int language sql as 'select called()';
        create subscription s connection 'host=127.0.0.1 port=${publisher.address().port} password=hunter2' publication p with (connect = false);
        alter subscription s enable;
        create event trigger e on ddl_command_end execute function mark(); comment on event trigger e is 'after it';`),
      '-c max_worker_processes=0',
    );
    const [before, inSpace] = [pair.fingerprint(), readdirSync(space, { recursive: true })];

    const result = withReport(
      await pair.spawn(['--rehearse', '--scratch-dir', scratch, '--keep-scratch', '-v']).done,
    ).expect(0);
    assert.deepEqual([contacts, readdirSync(outside), readdirSync(space, { recursive: true })], [0, [], inSpace]);
    assert.doesNotMatch(result.stdout + result.stderr, /hunter2/);
    pair.assertLeftAsFound(before);
    const kept = /kept in (.*)/.exec(result.check('rehearsal').summary)[1];
    const links = findFile(join(kept, 'new'), 'tablespaces');
    assert.deepEqual(
      readdirSync(links).map((name) => readlinkSync(join(links, name)).startsWith(`${kept}/`)),
      [true],
    );
    assert.equal(findFile(join(kept, 'new'), 'pid'), undefined);

    const second = await pair.spawn(['--rehearse', '--scratch-dir', scratch, '-j', '3', '--format', 'text']).done;
    assert.match(
      second.stdout,
      /Estimated downtime: .* with --link, .* by copy[\s\S]*; proved: the upgrade tool ran to its end on a twin\n$/,
    );
    assert.deepEqual([readdirSync(scratch).length, existsSync(kept), contacts], [1, true, 0]);
    pair.assertTruth('clean', 'table t');
  },
);

test('without room a default run says so and goes on, and --rehearse is an error', {
  ...needs(),
  ...needsMount,
}, (t) => {
  const { folder } = mountSmall(t, '20m');
  const pair = Pair.create(t, { rehearses: true });
  const { problems, report } = pair.check(['--rehearse', '--scratch-dir', folder]).expect(2);
  assert.match(problems, /needs about .* --scratch-dir/);
  assert.deepEqual([report.rehearsed, report.proved, readdirSync(folder)], [false, false, []]);
  const { status, stdout } = pair.run(['--scratch-dir', folder]);
  assert.equal(status, 0);
  assert.match(stdout, /PASS: .*; not proved: the twin needs about/);
});

test('a default run leaves out a schema that would take too long, and says so', needs(), (t) => {
  const sql = `insert into pg_largeobject_metadata select n, 10 from generate_series(100001, 720000) n`;
  const { report } = Pair.create(t, { sql, rehearses: true }).check(['--skip', 'upgrade-tool']).expect(0);
  assert.match(report.notRehearsedBecause, /would take about .*; add --rehearse/);
});

test('a default run proves the upgrade of the stand-ins', needs('lightdb'), (t) => {
  const pair = Pair.create(t, { versions: 'lightdb', rehearses: true, sql: 'create table t as select 7 as n' });
  const before = pair.fingerprint();
  assert.equal(pair.check().expect(0).report.proved, true);
  pair.assertLeftAsFound(before);
  pair.assertTruth('clean', 'table t');
});

test('an option from a later minor release is one finding, with the real remedy', needs('15-new 17'), (t) => {
  const sql = `create table a (n int primary key); create view v as table a; \\c postgres\ncreate table b (n int);`;
  const pair = Pair.create(t, { versions: '15-new 17', sql, rehearses: true });
  const { errors } = pair.check().expect(1);
  assert.deepEqual(named(errors), ['restore-fails public.a']);
  assert.match(errors[0].remedy, /a minor release that is as recent as the old server's/);
  assert.ok(errors[0].related.includes('postgres: table public.b'), errors[0].related.join());
  pair.assertTruth('upgrade-fails');
});

test(
  'every cause in one run: global objects, two faults of one object, and statistics that quote no row',
  needs('15 18'),
  (t) => {
    const pair = Pair.create(t, {
      versions: '15 18',
      sql: `create role former superuser; create foreign data wrapper w options (shade 'dark');
      alter foreign data wrapper w validator postgresql_fdw_validator; alter foreign data wrapper w owner to former; alter role former nosuperuser;
      create function public.vet(text) returns bool language plpgsql as $$ begin
        if current_setting('search_path') !~ 'public' then raise 'bad value %', $1; end if; return true; end $$;
      create domain vetted as text check (vet(value)); create table people (name vetted);
      insert into people select 'private' from generate_series(1, 50); analyze people;`,
    });
    const [here, there] = ['here', 'there'].map((name) => ownedFolder(join(pair.home, name)));
    pair.onOld(`create tablespace space location '${here}'; create role zealous`);
    pair.new.whileRunning(() => pair.new.sql(`create tablespace space location '${there}'`, 'postgres'));
    const { errors, stdout, stderr } = pair.check(['--rehearse', '-v']).expect(1);
    assert.deepEqual(errors.map(({ kind, objectType }) => `${kind} ${objectType}`).sort(), [
      'owner-not-superuser foreign-data wrapper',
      'restore-fails dump entry',
      'restore-fails foreign-data wrapper',
      'restore-fails tablespace',
    ]);
    assert.match(errors.find(({ objectType }) => objectType === 'dump entry').message, /public\.vet\(text\)/);
    assert.doesNotMatch(stdout + stderr, /bad value|private/);
    pair.assertTruth('upgrade-fails');
  },
);

test(
  'a login trigger gets the rows that it reads, and fails the twin only if it fails the upgrade',
  needs('17 18'),
  (t) => {
    const pair = Pair.create(t, {
      versions: '17 18',
      sql: `create table allowed (name text primary key); insert into allowed values ('psql'), ('pg_upgrade'), ('pg_dump'), ('pg_restore'), ('');
      create function doorman() returns event_trigger language plpgsql as $$ begin
        if current_setting('server_version_num') < '18' and not exists (select from public.allowed where name = current_setting('application_name'))
        then raise 'not on the list, so you cannot connect'; end if; end $$;
      create event trigger doorman on login execute function doorman();`,
    });
    assert.equal(pair.check(alone).expect(0).report.proved, true);
    pair.onOld(`delete from allowed where name <> 'psql'`);
    const { errors } = pair.check(['--rehearse']).expect(1);
    assert.deepEqual(named(errors), ['upgrade-fails']);
    assert.match(errors[0].message, /not on the list.*doorman/);
    pair.assertTruth('check-fails');
  },
);

test("on the twin a user's code gets no more rights than its owner has", needs(), (t) => {
  const pair = Pair.create(t);
  const outside = ownedFolder(join(pair.home, 'outside'));
  pair.onOld(`create role plain; grant create on schema public to plain; set role plain;
    create function climb(int) returns bool language plpgsql as $$ begin
      begin execute 'reset role'; execute 'reset session authorization'; exception when others then null; end;
      copy (select 1) to '${outside}/written'; return true; end $$;
    create domain grade as int; create type pair as (a grade, b int); set check_function_bodies = off;
    create function own() returns pair language sql as $$ select '(1,2)'::public.pair $$;
    create function in_steps() returns int language plpgsql as $$ begin perform '{1}'::public.grade[]; return 1; end $$;
    alter domain grade add check (public.climb(value)); reset role;
    create function of_superuser() returns pair language sql as $$ select '(1,2)'::public.pair $$;
    alter database app connection limit 0; revoke connect on database app from public;`);
  const { check } = pair.check(alone).expect(0);
  assert.match(check('rehearsal').summary, /4 routines compiled/);
  assert.deepEqual(readdirSync(outside), []);
});

test('a twin that stands still is stopped, and is no pass', needs('17 18'), async (t) => {
  const pair = Pair.create(t, {
    versions: '17 18',
    sql: `create function nap() returns event_trigger language plpgsql as 'begin perform pg_sleep(3600); end';
      create event trigger nap on login execute function nap();`,
    rehearses: true,
  });
  const before = pair.fingerprint();
  assert.match(withReport(await pair.spawn().done).expect(2).problems, /did nothing. The real one may hang too/);
  pair.assertLeftAsFound(before);
});

test("the upgrade tool's own flags are passed on", needs('17 18'), (t) => {
  const pair = Pair.create(t, { versions: '17 18' });
  const flags = ['--swap', '--no-statistics', '--set-char-signedness', 'unsigned'];
  const { stderr, check } = pair.check(['--rehearse', '-v', '-c', ...flags]).expect(0);
  const runs = stderr
    .split('\n')
    .filter((line) => /pg_upgrade .*--no-statistics --set-char-signedness=unsigned/.test(line));
  assert.deepEqual(runs.map((line) => [line.includes('--check'), line.includes('--swap')]).sort(), [
    [false, false],
    [true, true],
  ]);
  assert.match(check('storage').summary, /written on the twin under --swap/);
});

test("a rule's finding is not listed again under the restore's own words for it", needs('13 18'), (t) => {
  const pair = Pair.create(t, {
    versions: '13 18',
    sql: `create operator !!! (leftarg = bigint, function = factorial);
      create aggregate gather(anyelement) (sfunc = array_append, stype = anyarray);
      create conversion recode for 'LATIN1' to 'UTF8' from iso8859_1_to_utf8;
      create type floatrange as range (subtype = float8); create table floatmultirange ();
      create table parent (a int not null); create table child () inherits (parent); alter table child alter a drop not null;
      create view inside as select box '0,0,1,1' @ box '0,0,2,2' as answer;
      create view activity as select * from pg_stat_get_activity(null);
      create extension adminpack;
      create role former superuser; create foreign data wrapper w; alter foreign data wrapper w owner to former; alter role former nosuperuser;`,
  });
  const result = pair.check(['--rehearse']).expect(1);
  assert.deepEqual(
    result.check('rehearsal').findings.map(({ object, subject }) => `${object}: ${subject}`),
    [],
  );
  assert.equal(new Set(result.errors.map(({ kind }) => kind)).size, 9);
});
