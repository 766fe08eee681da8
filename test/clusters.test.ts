import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import {
  appendFileSync,
  chownSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, OWNER, ownedFolder } from '../scripts/lab.js';
import { named, needs, Pair } from './support/pair.js';

const writeOwned = (path, text) => {
  writeFileSync(path, text);
  chownSync(path, OWNER.uid, OWNER.gid);
};

test('a configuration-only folder is followed to its data', needs(), (t) => {
  const pair = Pair.create(t, { sql: 'create table hooks (fn regproc)' });
  const etc = ownedFolder(join(pair.home, 'etc'));
  pair.old.configure(`data_directory = '${pair.old.dataDir}'`);
  for (const name of readdirSync(pair.old.dataDir).filter((file) => /^(?!.*auto).*\.conf$/.test(file)))
    renameSync(join(pair.old.dataDir, name), join(etc, name));
  const { report, errors } = pair.check(['-d', etc]).expect(1);
  assert.deepEqual([report.old.datadir, errors[0].confirmedBy], [pair.old.dataDir, ['upgrade-tool']]);
  pair.new.configure(`data_directory = '${pair.old.dataDir}'`);
  assert.match(pair.check(['-d', etc]).expect(2).problems, /data_directory setting names/);
});

test('a crashed cluster and a standby are errors, and are never started', needs(), (t) => {
  const pair = Pair.create(t);
  const untouched = (kind, args = []) => {
    const control = () => pair.old.must('controldata', [pair.old.dataDir]);
    const before = control();
    const result = pair.check(args).expect(1);
    assert.deepEqual(named(result.errors), [`${kind} ${pair.old.dataDir}`]);
    assert.deepEqual(
      ['keywords', 'storage', 'upgrade-tool'].map((id) => result.check(id).status),
      ['error', 'pass', 'error'],
    );
    assert.equal(control(), before);
  };
  pair.old.start();
  pair.old.stop('immediate');
  untouched('crashed', ['--skip', 'cluster-state']);
  pair.onOld('select 1');
  writeOwned(join(pair.old.dataDir, 'standby.signal'), '');
  untouched('standby');
  pair.old.start();
  untouched('standby', ['--live']);
  pair.old.stop();
  rmSync(join(pair.old.dataDir, 'standby.signal'));
  untouched('standby');
});

test('a running cluster is left alone, and a stale pid file is told from a live one', needs(), (t) => {
  const pair = Pair.create(t);
  pair.old.start();
  const path = pair.old.file('pid');
  const live = readFileSync(path, 'utf8');
  assert.match(pair.check().expect(2).problems, /is running .* add --live/);
  assert.equal(readFileSync(path, 'utf8'), live);
  pair.old.stop();

  writeOwned(path, live.replace(/^\d+/, spawnSync('true').pid));
  pair.check().expect(0);
  const stranger = spawn('sleep', ['60'], { ...AS_OWNER, cwd: pair.old.dataDir });
  t.after(() => stranger.kill());
  writeOwned(path, live.replace(/^\d+/, stranger.pid));
  assert.deepEqual(
    pair
      .check()
      .expect(1)
      .errors.map(({ kind }) => kind),
    ['pid-file-in-the-way'],
  );
  assert.ok(existsSync(`/proc/${stranger.pid}`));
  rmSync(path);
});

test('a server that will not start shows its reason, also under a logging collector', needs(), (t) => {
  const pair = Pair.create(t, { conf: ['logging_collector = on'] });
  const hba = readFileSync(pair.old.file('hba'));
  appendFileSync(pair.old.file('hba'), 'local all all nonsense\n');
  const { errors } = pair.check().expect(1);
  assert.deepEqual(
    errors.map(({ kind }) => kind),
    ['server-will-not-start'],
  );
  assert.match(errors[0].message, /invalid authentication method "nonsense"/);
  writeFileSync(pair.old.file('hba'), hba);
  pair.old.configure(`shared_preload_libraries = 'absent_library'`);
  assert.match(pair.check(['--skip', 'upgrade-tool']).expect(2).problems, /old server would not start.*absent_library/);
  pair.check(['-o', `-c shared_preload_libraries=''`]).expect(0);
});

test('only the upgrade tool needs a password, and the report says how to give it', needs(), (t) => {
  const pair = Pair.create(t, {
    sql: `set password_encryption = 'scram-sha-256'; alter role current_user password 'hunter2'`,
  });
  writeFileSync(pair.old.file('hba'), 'local all all scram-sha-256\n');
  const result = pair.check().expect(1);
  assert.deepEqual(
    [result.errors.map(({ kind }) => kind), result.check('keywords').status],
    [['cannot-log-in'], 'pass'],
  );
  assert.match(result.errors[0].remedy, new RegExp(`PGPASSWORD.*${basename(pair.old.file('hba'))}`));
  const logs = /logs are in (.*)/.exec(result.check('upgrade-tool').summary)[1];
  assert.ok(readdirSync(logs).some((name) => name.endsWith('_server.log')));
  const { stdout, stderr } = pair.check(['-v'], { env: { PGPASSWORD: 'hunter2' } }).expect(0);
  assert.doesNotMatch(stdout + stderr, /hunter2/);
});

test('an install user of another name is found and named', needs(), (t) => {
  const pair = Pair.create(t, { initdb: ['-U', 'dba'], initdbNew: ['-U', 'dba'] });
  for (const args of [[], ['--only', 'upgrade-tool']]) {
    assert.deepEqual(
      pair
        .check(args)
        .expect(1)
        .errors.map(({ remedy }) => remedy),
      ['give -U dba, here and to the real upgrade.'],
    );
  }
  pair.check(['-U', 'dba']).expect(0);
});

test("the upgrade tool's complaints become findings in any locale", needs('13 15'), (t) => {
  const pair = Pair.create(t, {
    versions: '13 15',
    sql: `create table a (p regproc); create database other;\n\\c other\ncreate table b (p regoper)`,
  });
  const env = { LANGUAGE: 'de', LC_ALL: 'C.UTF-8', PG_COLOR: 'always' };
  const { errors } = pair.check(['--only', 'upgrade-tool'], { env }).expect(1);
  assert.deepEqual(
    errors.map(({ database, object }) => `${database} ${object}`),
    ['app public.a.p', 'other public.b.p'],
  );
  assert.match(errors[0].message, /^Your installation contains one of the reg\* data types.*restart the upgrade\.$/);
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
  assert.deepEqual(
    result.errors.map(({ kind, database }) => `${kind} ${database}`),
    [
      ...['app', 'caf\ufffd', "host=x dbname='y' \\ 订单", 'legacy', 'win'].map((name) => `reserved-name ${name}`),
      'session-role app',
    ],
  );
});

test('WAL that waits for the archive is neither archived nor lost', needs(), (t) => {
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
});
