import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { named, needs, Pair } from '../../support/pair.js';

const standIns = 'stand-in-old stand-in-new';
const PLORASQL = 'create trusted language plorasql handler plpgsql_call_handler;';

test(
  "LightDB's names: a clean pair passes, is rehearsed and upgrades; a blocker is found by both checks",
  needs('lightdb'),
  (t) => {
    const pair = Pair.create(t, { versions: 'lightdb', sql: 'create table t (id int)' });
    assert.ok(existsSync(join(pair.old.dataDir, 'LT_VERSION')));
    const before = pair.fingerprint();
    const { report } = pair.check(['--rehearse', '-r', '10', '-s']).expect(0);
    assert.equal(report.new.product, 'LightDB');
    assert.match(report.new.version, /^13\.\d+-\d\d\.\d+$/);
    pair.assertLeftAsFound(before);

    const swapped = pair.check(['-d', pair.new.dataDir, '-D', pair.old.dataDir]).expect(2);
    assert.match(swapped.problems, /look swapped/);
    assert.match(pair.check(['-b', pair.new.bindir, '-B', pair.old.bindir]).expect(2).problems, /downgrade/);
    assert.match(pair.check(['-b', pair.new.bindir]).expect(2).problems, /old programs .* do not match the data/);

    pair.old.start();
    pair.check(['--live']).expect(0);
    pair.old.sql('create table hooks (fn regproc)');
    pair.old.stop();
    assert.deepEqual(
      pair
        .check()
        .expect(1)
        .errors.map(({ object, confirmedBy }) => [object, confirmedBy]),
      [['public.hooks.fn', ['upgrade-tool', 'rehearsal']]],
    );
    assert.deepEqual(named(pair.check(['--only', 'upgrade-tool']).expect(1).errors), ['refused public.hooks.fn']);
    pair.onOld('drop table hooks');
    pair.assertTruth('clean');
  },
);

test('keywords are asked for in each compatibility mode that is present', needs(standIns), (t) => {
  const table = 'create table t (rownum int);';
  const pair = Pair.create(t, {
    versions: standIns,
    sql: `${table} create database ora; alter database ora set lightdb_dblevel_syntax_compatible_type = 'Oracle';
      \\c ora
      ${table} create function f() returns int language sql as 'select rownum from t';`,
  });
  const { errors } = pair.check().expect(1);
  assert.deepEqual(
    errors.map(({ database, object }) => `${database} ${object}`),
    ['ora public.f()', 'ora public.t.rownum'],
  );
  pair.assertTruth('breaks', 'select rownum from t;\n\\c ora\nselect f()');
  assert.ok(
    pair.new.whileRunning(() => pair.new.trySql('select rownum from t').status === 0),
    'outside Oracle mode it still works',
  );
});

test('a word that was grammar and became reserved is told from the same word as a name', needs(standIns), (t) => {
  const pair = Pair.create(t, {
    versions: standIns,
    sql: `create procedure p() language plpgsql as $$ begin
        commit; set transaction isolation level repeatable read;
        perform level from generate_series(1, 3) g(level);
      end $$;`,
  });
  assert.deepEqual(
    pair
      .check()
      .expect(1)
      .errors.map(({ line, column }) => [line, column]),
    [
      [3, 17],
      [3, 52],
    ],
  );
  pair.assertTruth('breaks', 'call p()');
});

test('plorasql bodies are read, with every form of declaration', needs('15 17'), (t) => {
  const bodies = {
    plain: 'system_user number; begin null; end;',
    constant: `n int; system_user constant varchar2(9) not null default 'x'; begin null; end;`,
    column_type: 'is system_user t.c%type := 1; begin null; end;',
    row_type: 'as system_user t%rowtype; begin null; end;',
    package_type: 'system_user pkg.v%type; begin null; end;',
    raised: 'system_user exception; pragma exception_init(system_user, -1); begin raise system_user; end;',
    in_cursor: 'cursor c (n in number) is select 1 from t system_user; begin null; end;',
    nested:
      'function inner_one (n in out number) return number is begin return n; end inner_one; procedure json_value is begin null; end; begin null; end;',
    immediate: `begin execute immediate 'select system_user from t where a = :1' into n using in 1; end;`,
    oracle_only: 'begin select system_user into n from a, b where a.x = b.x(+) connect by prior x = y; end;',
    full_width: 'begin select a，system_user　from t; end;',
    safe: "n t.system_user%type; s varchar2(9) := q'[it's system_user]'; begin select `system_user`, t.system_user as system_user into n from t; end;",
  };
  const pair = Pair.create(t, {
    versions: '15 17',
    sql:
      PLORASQL +
      Object.entries(bodies)
        .map(([name, body]) => `create function ${name}() returns void language plorasql as $f$${body}$f$;`)
        .join('\n'),
  });
  const { errors } = pair.check(['--only', 'keywords']).expect(1);
  assert.deepEqual(
    [...new Set(errors.map(({ object }) => object))],
    Object.keys(bodies)
      .filter((name) => name !== 'safe')
      .map((name) => `public.${name}()`)
      .sort(),
  );
});

test('package source is found by the real columns of a view, and a pass needs all of it', needs('15 17'), (t) => {
  const pair = Pair.create(t, {
    versions: '15 17',
    sql: `${PLORASQL} create schema oracle;
      create table lines (n int, src text); insert into lines values
        (3, '    return lower(system_user);'), (1, 'package body pay is'), (2, E'  function who return text is begin\\n'), (4, '  end; end pay;');
      create view oracle.all_source as select src as "TEXT", 'PAY' as "NAME", n as "LINE", 'Package Body' as "TYPE", 'hr' as "OWNER" from lines;`,
  });
  const only = ['--only', 'keywords'];
  const [{ objectType, object, line, column }] = pair.check(only).expect(1).errors;
  assert.deepEqual([objectType, object, line, column], ['package body', 'hr.PAY', 3, 18]);

  pair.onOld(`update lines set src = 'null;' where n = 3`);
  pair.check(only).expect(0);
  const unreadable = (change) => {
    pair.onOld(change);
    return pair
      .check(only)
      .expect(2)
      .warnings.map(({ message }) => message)
      .join();
  };
  assert.match(
    unreadable(`create view oracle.dba_objects as select 'HIDDEN' as object_name, 'PACKAGE' as object_type`),
    /package HIDDEN/,
  );
  assert.match(
    unreadable('drop view oracle.dba_objects; alter view oracle.all_source rename "TEXT" to other'),
    /has no columns for/,
  );
  assert.match(
    unreadable('drop view oracle.all_source; create table oracle.lt_package as select 1 as id'),
    /lt_package lists packages/,
  );

  // An ordinary role's view would run that role's code as the superuser.
  pair.onOld(`drop table oracle.lt_package; create role plain; create view dba_source as select 1 / 0 as text, 'x' as name, 'PACKAGE' as type;
    alter view dba_source owner to plain`);
  pair.check(only).expect(0);
});
