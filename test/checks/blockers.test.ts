import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { AS_OWNER } from '../../scripts/lab.js';
import { named, needs, Pair } from '../support/pair.js';
import { scenario } from '../support/scenario.js';

const check = 'blockers';

scenario("all of the upgrade tool's blockers in one run, each listed once", {
  check,
  versions: '13 18',
  sql: `
    create domain handler as regprocedure; create type wrapped as (h handler[]); create type span as range (subtype = regconfig);
    create table stored (plain regproc, deep wrapped[], ranged span, grants aclitem[], system_row pg_am);
    create function twice(int) returns int language sql as 'select $1 * 2';
    create operator !!! (leftarg = int, function = twice);
    create aggregate gather(anyelement) (sfunc = array_append, stype = anyarray, initcond = '{}');
    create conversion mine for 'LATIN1' to 'UTF8' from iso8859_1_to_utf8;
    create table parent (a int not null); create table child () inherits (parent); alter table child alter a drop not null;
    create table fine (c regclass, t regtype, r regrole); create view unstored as select 'now'::regproc as p;
    create operator !!! (rightarg = int, function = twice);`,
  errors: [
    ...['plain', 'deep', 'ranged', 'grants', 'system_row'].map((column) => `stored-type public.stored.${column}`),
    'postfix-operator public.!!!(integer,NONE)',
    'changed-polymorphic public.gather(anyelement)',
    'encoding-conversion public.mine',
    'nullable-child-column public.child.a',
  ],
  inspect: (result) =>
    assert.deepEqual([result.check('upgrade-tool').status, result.check('upgrade-tool').findings], ['fail', []]),
  truth: 'check-fails',
  fix: `drop table stored; drop operator !!! (int, none); drop aggregate gather(anyelement); drop conversion mine; alter table child alter a set not null`,
});

scenario('aclitem may be stored when the upgrade does not cross 16', {
  check,
  versions: '13 15',
  sql: 'create table grants (acl aclitem[]); create table parent (a int not null); create table child () inherits (parent);',
  truth: 'clean',
});

scenario('a prepared transaction and a database that refuses connections', {
  check,
  conf: ['max_prepared_transactions = 1'],
  sql: `create database closed allow_connections false; begin; prepare transaction 'left open';`,
  errors: ['connection-flag closed', 'prepared-transaction left open'],
  truth: 'check-fails',
  fix: `rollback prepared 'left open'; alter database closed allow_connections true`,
});

test('every mismatch at once, with an initdb line that mends them all', needs('13 15'), (t) => {
  const pair = Pair.create(t, {
    versions: '13 15',
    initdb: ['-k', '--wal-segsize=32', '-E', 'LATIN1'],
    initdbNew: ['--locale=C.UTF-8'],
  });
  const { errors } = pair.check().expect(1);
  const mismatches = ['WAL segment size', 'data checksums', 'encoding', 'lc_collate', 'lc_ctype'];
  assert.deepEqual(
    named(errors),
    mismatches.map((what) => `cluster-mismatch ${what}`),
  );
  pair.assertTruth('check-fails');
  rmSync(pair.new.dataDir, { recursive: true });
  execFileSync('sh', ['-c', `${errors[0].remedy.replace(/^.*?: /, '')} --no-sync`], {
    ...AS_OWNER,
    cwd: '/',
    env: pair.new.env,
    stdio: 'pipe',
  });
  pair.check().expect(0);
  pair.assertTruth('clean');
});

scenario('from 16 on the new cluster may have another encoding', {
  check,
  versions: '15 17',
  initdb: ['-E', 'LATIN1'],
  truth: 'clean',
});

scenario('a logical slot that the new cluster cannot take over', {
  check,
  versions: '17 18',
  conf: ['wal_level = logical'],
  sql: `select pg_create_logical_replication_slot('feed', 'test_decoding'); create table t as select 1 as a;`,
  errors: ['slot-state feed', 'replication-setting wal_level'],
  truth: 'check-fails',
  fix: `select count(*) from pg_logical_slot_get_changes('feed', null, null)`,
  mend: () => ['-O', '-c wal_level=logical'],
});
