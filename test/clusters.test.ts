import assert from 'node:assert/strict';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ownedFolder } from '../scripts/lab.js';
import { named, needs, Pair } from './support/pair.js';
import { until } from './support/running.js';

test('a configuration-only folder is followed to its data', needs(), (t) => {
  const pair = Pair.create(t, { sql: 'create table hooks (fn regproc)' });
  const etc = ownedFolder(join(pair.home, 'etc'));
  pair.old.configure(`data_directory = '${pair.old.dataDir}'`);
  for (const name of readdirSync(pair.old.dataDir).filter((file) => /^(?!.*auto).*\.conf$/.test(file)))
    renameSync(join(pair.old.dataDir, name), join(etc, name));
  const { report, errors } = pair.check(['-d', etc]).expect(1);
  assert.deepEqual([report.old.datadir, errors[0].confirmedBy], [pair.old.dataDir, ['upgrade-tool', 'rehearsal']]);
  pair.new.configure(`data_directory = '${pair.old.dataDir}'`);
  assert.match(pair.check(['-d', etc]).expect(2).problems, /data_directory setting names/);
});

test("a database's settings, encoding or name cannot mislead a query", needs('15 17'), (t) => {
  const planted = 'create table public.t (system_user int);';
  const pair = Pair.create(t, {
    versions: '15 17',
    sql: `${planted} create role nobody_much; create schema trap; create table trap.pg_attribute (); create table trap.pg_class ();
      create database "host=x dbname='y' \\ 订单"; create database legacy encoding 'SQL_ASCII' template template0;
      create database win encoding 'WIN1252' template template0;
      alter database app set search_path = trap, pg_catalog; alter database app set standard_conforming_strings = off;
      alter database app set client_encoding = 'SJIS'; alter database app set quote_all_identifiers = on;
      alter database app set role = nobody_much; alter database app set statement_timeout = 1;
      \\c -reuse-previous=on "dbname='host=x dbname=\\'y\\' \\\\ 订单'"
      ${planted}
      \\c win
      ${planted} create function f() returns int language sql as 'select 1'; update pg_proc set prosrc = E'select 1 -- \\x81' where proname = 'f' ;
      \\c legacy
      \\encoding SQL_ASCII
      select format('create table %I (system_user int)', E'caf\\xe9') \\gexec
      select format('create database %I', E'caf\\xe9') \\gexec
      \\c -reuse-previous=on postgresql:///caf%e9
      ${planted}`,
  });
  const result = pair
    .check(['--skip', 'upgrade-tool'], {
      env: { PGOPTIONS: '-c nonsense=1', PGDATABASE: 'nope', PGSSLMODE: 'require', PGHOST: pair.tmp },
    })
    .expect(1);
  assert.equal(result.problems, '');
  // The upgrade itself is misled by some of this, and the rehearsal says so.
  const rehearsed = result.errors.filter(({ check }) => check === 'rehearsal');
  assert.deepEqual(named(rehearsed.filter(({ database }) => database === 'caf\\xe9')), ['restore-fails "caf\ufffd"']);
  assert.deepEqual(
    result.errors.filter((error) => !rehearsed.includes(error)).map(({ kind, database }) => `${kind} ${database}`),
    [
      ...['app', 'caf\\xe9', "host=x dbname='y' \\ 订单", 'legacy', 'win'].map((name) => `reserved-name ${name}`),
      'session-role app',
    ],
  );
});

test('WAL that waits for the archive is neither archived nor lost', needs(), async (t) => {
  const pair = Pair.create(t, {
    conf: ['archive_mode = on', `archive_command = 'false'`],
    sql: 'create table t (); select pg_switch_wal(); insert into t default values',
  });
  pair.old.configure(`archive_command = 'touch ${pair.home}/archived'`);
  const waiting = () => readdirSync(pair.old.dataDir, { recursive: true }).filter((name) => name.endsWith('.ready'));
  const before = waiting();
  pair.check().expect(0);
  assert.ok(before.length > 0 && before.every((name) => waiting().includes(name)));
  assert.equal(existsSync(join(pair.home, 'archived')), false);
  pair.old.start();
  await until(() => existsSync(join(pair.home, 'archived')), 'an ordinary start to archive it');
});
