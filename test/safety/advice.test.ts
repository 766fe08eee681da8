import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, ownedFolder } from '../../scripts/lab.js';
import { named, needs, Pair } from '../support/pair.js';

const ORDERS = 'create role shop; create table orders (n int primary key); insert into orders values (1)';

for (const versions of ['15 17', 'lightdb']) {
  test(`a finished upgrade is recognised, and nothing is advised (${versions})`, needs(versions), (t) => {
    const pair = Pair.create(t, { versions, sql: ORDERS });
    const assertRecognised = (when, args = []) => {
      const before = pair.new.must('controldata', [pair.new.dataDir]);
      const { problems, findings } = pair.check(args, { rehearses: true }).expect(2);
      assert.match(problems, /upgrade has already been run.* Keep it/, when);
      assert.deepEqual(findings, []);
      assert.equal(pair.new.must('controldata', [pair.new.dataDir]), before, 'it was not started');
    };
    pair.assertTruth('clean');
    assertRecognised('at once', ['--only', 'upgrade-tool']);
    pair.onOld('create table later as select 1; insert into orders values (3)');
    assertRecognised('after the old cluster was used');
    pair.new.whileRunning(() => pair.new.sql('insert into orders values (2)'));
    assertRecognised('after both were used');
  });
}

test('so is one that linked, and a look-alike is not', needs(), (t) => {
  const pair = Pair.create(t, { sql: ORDERS });
  pair.new.whileRunning(() => pair.new.sql(`create database app;\n\\c app\n${ORDERS}`, 'postgres'));
  const { errors } = pair.check(['--only', 'restore']).expect(1);
  assert.ok(errors.length > 0);
  for (const { remedy } of errors) assert.doesNotMatch(remedy, /drop|remove|delete/i);
  pair.new.create();
  pair.assertTruth('clean', undefined, ['--link']);
  assert.match(pair.check().expect(2).problems, /already been upgraded with --link/);
});

test("with one catalog version, the old cluster's own tablespace folder is no leftover", needs(), (t) => {
  const pair = Pair.create(t);
  const link = join(pair.home, 'same');
  symlinkSync(pair.old.bindir, link);
  Object.assign(pair.new, { bindir: link }).create();
  assert.deepEqual(named(pair.check().expect(0).warnings), [`same-programs ${link}`]);

  const location = ownedFolder(join(pair.home, 'space'));
  pair.onOld(`create tablespace space location '${location}'; create table kept tablespace space as select 1`);
  const { errors } = pair.check().expect(1);
  assert.deepEqual(named(errors), [`same-catalog-version ${location}`]);
  assert.deepEqual(errors[0].confirmedBy, ['upgrade-tool', 'rehearsal']);
  assert.match(errors[0].remedy, /^leave the folder alone/);
  pair.assertTruth('check-fails');
});

test("the initdb line has the old cluster's logins and locales, whatever the shell has", needs(), (t) => {
  const pair = Pair.create(t, { conf: [`lc_monetary = 'C.UTF-8'`] });
  writeFileSync(
    pair.old.file('hba'),
    'local all all peer\nhost all all 127.0.0.1/32 trust\nhost all all 10.0.0.0/8 md5\n',
  );
  pair.new.dataDir = join(pair.home, 'not-yet');
  const advised = () => pair.check(['--init-new', '--only', 'storage']).expect(0).report.initdbCommand;
  const initdbCommand = advised();
  const env = { ...pair.new.env, LANG: 'C.UTF-8', LC_MONETARY: 'C' };
  execFileSync('sh', ['-c', `${initdbCommand} --no-sync`], { ...AS_OWNER, cwd: '/', env, stdio: 'pipe' });
  assert.deepEqual(
    new Set(readFileSync(pair.new.file('hba'), 'utf8').match(/(?<=^(local|host) .*\s)\w+$/gm)),
    new Set(['peer', 'md5']),
  );
  const settings = readFileSync(pair.new.file('settings'), 'utf8');
  assert.match(settings, /^lc_monetary = 'C.UTF-8'/m);
  assert.match(settings, /^lc_time = '?C'?\s/m);

  pair.new.dataDir = join(pair.home, 'another');
  writeFileSync(
    pair.old.file('hba'),
    'local all admin trust\nlocal all all scram-sha-256\nhost all all all ldap ldapprefix=x\n',
  );
  assert.match(advised(), /--auth-local=scram-sha-256 --auth-host=scram-sha-256 --pwprompt/);
});

test('a flag that the new upgrade tool lacks is refused by name', needs('13 15'), (t) => {
  const pair = Pair.create(t, { versions: '13 15' });
  const { problems } = pair.check(['--copy', '--set-char-signedness', 'signed']).expect(2);
  assert.match(problems, /pg_upgrade 15\S* has no --copy,.*copies unless[\s\S]*has no --set-char-signedness,/);
  assert.equal(existsSync(pair.new.file('lastOptions')), false, 'nothing was started');
});
