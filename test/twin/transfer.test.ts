// What the real upgrade does with the real files. The twin's are empty, plain and always copied, so rules stand in.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, OWNER, ownedFolder } from '../../scripts/lab.js';
import { isRoot } from '../../src/system/owner.js';
import { mountSmall, needsMount } from '../support/mounts.js';
import { named, needs, Pair, skipUnless } from '../support/pair.js';

const versions = '15 17';
const asRoot = { ...needs(versions), ...skipUnless(isRoot(), 'root') };
const errorsOf = (pair, id, ...args) => named(pair.check(['--only', id, ...args]).errors);

function makeLink(path, target) {
  execFileSync('mv', [path, target]);
  symlinkSync(target, path);
}

function assertFails(pair, reason, ...options) {
  assert.match(pair.upgrade(...pair.noSync, ...options).output, reason);
  pair.new.create();
}

test('--swap and a tablespace that holds a folder of the database but no relation', needs('17 18'), (t) => {
  const pair = Pair.create(t, { versions: '17 18' });
  const [left, used] = ['left', 'used'].map((name) => ownedFolder(join(pair.home, name)));
  const path = pair.onOld(`create tablespace "left" location '${left}'; create tablespace used location '${used}';
    create table kept tablespace used as select 7; create database there tablespace used;
    create table gone () tablespace "left"; select pg_relation_filepath('gone'); drop table gone`);
  const folder = join(left, ...dirname(path).split('/').slice(2));
  assert.deepEqual(errorsOf(pair, 'restore', '--swap'), [`swap-stray-folder ${folder}`]);
  assert.deepEqual(errorsOf(pair, 'restore', '--link'), []);

  const saved = join(pair.home, 'saved');
  execFileSync('cp', ['-a', pair.old.dataDir, left, used, ownedFolder(saved)]);
  assertFails(pair, /could not rename directory/, '--swap');
  for (const each of [pair.old.dataDir, left, used]) {
    rmSync(each, { recursive: true });
    renameSync(join(saved, basename(each)), each);
  }
  rmdirSync(folder);
  assert.deepEqual(errorsOf(pair, 'restore', '--swap'), []);
  pair.assertTruth('clean', 'table kept', ['--swap']);
});

test("a relation's file that cannot be read, or cannot be linked", asRoot, (t) => {
  const pair = Pair.create(t, { versions, sql: 'create table t as select 1 as a; vacuum t' });
  const map = `${join(pair.old.dataDir, pair.onOld(`select pg_relation_filepath('t')`))}_vm`;
  chownSync(map, 0, 0);
  assert.deepEqual(errorsOf(pair, 'restore'), ['forbidden-file public.t']);
  assertFails(pair, /_vm": Permission denied/);

  chmodSync(map, 0o644);
  assert.deepEqual(errorsOf(pair, 'restore'), []);
  const errors = errorsOf(pair, 'restore', '--link');
  const { ok, output } = pair.upgrade(...pair.noSync, '--link');
  // A system can be set to link anybody's files.
  assert.deepEqual(errors, ok ? [] : ['forbidden-file public.t'], output);
  assert.ok(ok || /Operation not permitted/.test(output));
});

test('folders of transaction status that are links, or hold what cannot be read', asRoot, (t) => {
  const pair = Pair.create(t, { versions });
  const [before, after] = [pair.old, pair.new].map(({ dataDir }) => join(dataDir, 'pg_xact'));
  const members = join(pair.new.dataDir, 'pg_multixact/members');
  makeLink(members, join(pair.home, 'members'));
  assert.deepEqual(errorsOf(pair, 'storage'), [`status-folder ${members}`]);
  assertFails(pair, /could not delete directory/);

  const closed = join(before, 'lost+found');
  mkdirSync(closed, { mode: 0o700 });
  assert.deepEqual(errorsOf(pair, 'storage'), [`status-folder ${closed}`]);
  assertFails(pair, /Copying old pg_xact to new server\s+\*failure/);
  chownSync(closed, OWNER.uid, OWNER.gid);
  assert.deepEqual(errorsOf(pair, 'storage'), []);

  makeLink(before, join(pair.home, 'status'));
  assert.deepEqual(errorsOf(pair, 'storage'), [`status-folder ${before}`]);
  assert.ok(pair.upgrade(...pair.noSync).ok);
  const status = () => readFileSync(join(before, '0000'), 'hex');
  const afterUpgrade = status();
  pair.new.whileRunning(() => pair.new.sql('create table t ()'));
  assert.notEqual(status(), afterUpgrade, `${after} is the old cluster's`);
});

test('a WAL folder and a database on file systems of their own', { ...needs(versions), ...needsMount }, (t) => {
  const small = ['--wal-segsize=1'];
  const pair = Pair.create(t, { versions, initdb: small, initdbNew: small });
  const disk = mountSmall(t, '1500k');
  execFileSync(join(pair.new.bindir, 'pg_resetwal'), [pair.new.dataDir], AS_OWNER);
  makeLink(join(pair.new.dataDir, 'pg_wal'), join(disk.folder, 'wal'));
  assert.deepEqual(errorsOf(pair, 'storage'), [`not-enough-space ${disk.folder}`]);
  // A server with no room for WAL cannot stop, and the tool would wait a minute for it.
  pair.new.variables = { PGCTLTIMEOUT: '10' };
  const full = pair.upgrade(...pair.noSync);
  assert.deepEqual([full.ok, /No space left/.test(full.output)], [false, true], full.output);
  pair.new.variables = {};
  pair.new.stop('immediate');
  pair.new.create(small);
  disk.resize('size=20m');

  const oid = pair.onOld(`create table t as select 1; select oid from pg_database where datname = 'app'`);
  makeLink(join(pair.old.dataDir, 'base', oid), join(disk.folder, 'app'));
  const { warnings } = pair.check(['--only', 'storage', '--copy-file-range']).expect(0);
  assert.deepEqual(named(warnings), [`range-across-file-systems ${pair.new.dataDir}`]);
  // conda-forge's builds lack the call altogether, which the tool's own check tells.
  const [refusal] = pair.check(['--only', 'upgrade-tool', '--copy-file-range']).expect(1).errors;
  assert.match(refusal.message, /copy_file_range not supported/);
  pair.assertTruth('check-fails', undefined, ['--copy-file-range']);
});

test("the file of the tool's failed trial does not stay in the new cluster", {
  ...needs(versions),
  ...needsMount,
}, (t) => {
  const pair = Pair.create(t, { versions });
  pair.new.dataDir = join(mountSmall(t, '100m').folder, 'new');
  pair.new.create();
  const trials = () => readdirSync(pair.new.dataDir).filter((name) => name.endsWith('test'));
  pair.check(['--only', 'upgrade-tool', '--clone']).expect(1);
  assert.deepEqual(trials(), []);
  pair.upgrade('--check', '--clone');
  assert.deepEqual(trials(), ['PG_VERSION.clonetest']);
});
