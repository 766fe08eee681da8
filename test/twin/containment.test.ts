import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  chownSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { OWNER, ownedFolder } from '../../scripts/lab.js';
import { findFile } from '../../src/system/names.js';
import { needs, Pair } from '../support/pair.js';

function put(path, text) {
  writeFileSync(path, text);
  chownSync(path, OWNER.uid, OWNER.gid);
  return path;
}

function moveAndLink(path, target) {
  renameSync(path, target);
  symlinkSync(target, path);
}

/** As Debian has it: the settings in one folder, the data in another. */
function separateConfiguration(cluster, folder) {
  for (const name of readdirSync(cluster.dataDir).filter((file) => /(?<!auto)\.conf$/.test(file)))
    renameSync(join(cluster.dataDir, name), join(ownedFolder(folder), name));
  put(
    join(ownedFolder(join(folder, 'conf.d')), 'places.conf'),
    `data_directory = '${cluster.dataDir}'\nhba_file = '${findFile(folder, 'hba')}'\n`,
  );
  appendFileSync(findFile(folder, 'settings'), `include_dir 'conf.d'\n`);
  return folder;
}

const listing = (folder) => readdirSync(folder, { recursive: true }).sort();

test('nothing of the twin points home, however the real clusters name their places', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17' });
  const [space, scratch, logs, library] = ['space', 'scratch place', 'logs', 'library'].map((name) =>
    ownedFolder(join(pair.home, name)),
  );
  pair.onOld(`create tablespace space location '${space}'; create table kept tablespace space as select 'a private row' as n;
    create table plain as select 'a private row' as n; create sequence counter; select setval('counter', 500);
    select lo_from_bytea(0, convert_to(repeat(md5(n::text), 50) || 'a private row', 'UTF8')) from generate_series(1, 200) n;
    alter system set external_pid_file = '${logs}/old.pid'; alter system set log_directory = '${logs}';
    vacuum full pg_class; vacuum full pg_proc; vacuum full pg_rewrite; vacuum full pg_largeobject;`);
  pair.old.configure(`some_library.output_folder = '${library}'`);
  for (const cluster of [pair.old, pair.new]) {
    moveAndLink(findFile(cluster.dataDir, 'wal'), `${cluster.dataDir}-wal`);
    moveAndLink(join(cluster.dataDir, 'base'), `${cluster.dataDir}-base`);
  }
  const users = put(join(pair.home, 'users'), `nobody_else, ${OWNER.name} # who may\n`);
  put(join(pair.new.dataDir, 'more.hba'), `local all @${users} trust\n`);
  put(pair.new.file('hba'), `include ${join(pair.new.dataDir, 'more.hba')}\n`);
  const [oldConfig, newConfig] = [pair.old, pair.new].map((cluster) =>
    separateConfiguration(cluster, `${cluster.dataDir}-etc`),
  );
  const places = [
    ...['-d', oldConfig, '-D', newConfig],
    ...['-o', `-c data_directory=${pair.old.dataDir} -c work_mem=5MB`],
    ...['-O', `--config-file=${findFile(newConfig, 'settings')} -D ${newConfig} -c cluster_name='two words'`],
  ];
  const homes = [space, library, `${pair.old.dataDir}-base`, `${pair.new.dataDir}-base`];
  const withoutCaches = () => homes.flatMap(listing).filter((name) => !name.endsWith('.init'));
  const before = withoutCaches();

  // A variable that names a host must not steer the tool away from the twin.
  const { report, check } = pair
    .check([...places, '--only', 'rehearsal', '--scratch-dir', scratch, '--keep-scratch'], {
      env: { PGHOSTADDR: '127.0.0.1' },
    })
    .expect(0);
  assert.equal(report.proved, true);
  assert.deepEqual([withoutCaches(), listing(logs)], [before, []]);
  const kept = /kept in (.*)/.exec(check('rehearsal').summary)[1];
  const found = (...args) => execFileSync('sh', ['-c', '"$@" || true', 'sh', ...args], { encoding: 'utf8' });
  assert.equal(found('find', pair.home, '-type', 'f', '-links', '+1'), '', 'no file has gained a link');
  assert.equal(
    found('grep', '-rl', 'a private row', join(kept, 'old/base'), join(kept, 'new'), join(kept, 'tablespace-1')),
    '',
  );
  for (const side of ['old', 'new']) {
    const settings = readFileSync(findFile(join(kept, side), 'settings'), 'utf8')
      .replaceAll("''", "'")
      .replaceAll(kept, '');
    assert.doesNotMatch(settings, new RegExp(pair.home));
    assert.equal(lstatSync(join(kept, side, 'base')).isSymbolicLink(), false);
    assert.equal(findFile(join(kept, side), 'pid'), undefined);
  }
  assert.equal(existsSync(join(pair.old.dataDir, 'global/pg_control')), true);

  const { ok, output } = pair.upgrade(...pair.noSync, ...places);
  assert.ok(ok, output);
  pair.new.dataDir = newConfig;
  pair.new.start();
  const answer = pair.new.sql(`select kept.n, plain.n, nextval('counter') from kept, plain`);
  pair.new.exec('ctl', ['stop', '-D', newConfig]);
  assert.equal(answer, 'a private row|a private row|501');
});
