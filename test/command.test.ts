import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { BARE_ENV, LAUNCHER, ownedFolder } from '../scripts/lab.js';
import { isOnPath } from '../scripts/toolchains/shell.js';
import { findProgram } from '../src/system/names.js';
import { needs, Pair, runCommand, skipUnless, withReport } from './support/pair.js';

const quick = ['--only', 'storage'];

test('what people type is accepted, and a pass leaves nothing behind', needs(), (t) => {
  const pair = Pair.create(t, { folder: 'données 数据' });
  const before = pair.fingerprint();
  const relative = ['-d', 'données 数据/old/', '-D', './données 数据/../données 数据/new//'];
  const result = pair.check([...relative, '-p', '6000', '-P', '6000', '-j', '2', '-v']).expect(0);
  assert.deepEqual(
    [result.report.checks.slice(0, 2).map(({ id }) => id), result.report.checks.at(-1).id],
    [['keywords', 'storage'], 'upgrade-tool'],
  );
  assert.match(result.stderr, /\$ \S+_upgrade --check .*-p 6000 -P 6000 .*-j 2 +\(\d+\.\d+ s\)/);
  pair.assertLeftAsFound(before);
  assert.deepEqual(readdirSync(pair.tmp), []);
  for (const [args, percent] of [
    [['-r50'], 50],
    [['-r', '50%'], 50],
    [['-r', '12.5'], 12.5],
    [['-r', '0'], 0],
    [[], 20],
  ]) {
    assert.ok(
      pair
        .check([...quick, ...args])
        .expect(0)
        .check('storage')
        .summary.endsWith(`+ ${percent}%)`),
    );
  }
});

test('a flag beats a variable, LT beats PG, and -B is where the command was called from', needs(), (t) => {
  const pair = Pair.create(t);
  const env = {
    LTBINOLD: pair.old.bindir,
    PGBINOLD: '/nowhere',
    PGBINNEW: pair.new.bindir,
    PGDATAOLD: pair.old.dataDir,
    LTDATANEW: '/nowhere',
  };
  const run = (options) => withReport(runCommand([...quick, '--format', 'json', '-D', pair.new.dataDir], options));
  run({ env }).expect(0);
  const bindir = ownedFolder(join(pair.home, 'bin'));
  for (const role of ['server', 'controldata'])
    symlinkSync(findProgram(pair.new.bindir, role), join(bindir, findProgram(pair.new.bindir, role).split('/').at(-1)));
  symlinkSync(join(pair.new.bindir, '../lib'), join(pair.home, 'lib'));
  symlinkSync(LAUNCHER, join(bindir, 'lt_upgrade_check'));
  assert.equal(
    run({ env: { ...env, PGBINNEW: '' }, program: join(bindir, 'lt_upgrade_check') }).expect(0).report.new.bindir,
    bindir,
  );
});

test('each way of mixing up the folders gets its own message', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17' });
  const { old, new: target } = pair;
  const refusal = (...args) => pair.check(args).expect(2).problems;
  assert.match(
    refusal('-b', target.bindir, '-B', old.bindir, '-d', target.dataDir, '-D', old.dataDir),
    /downgrade.*swapped/,
  );
  assert.match(refusal('-d', target.dataDir, '-D', old.dataDir), /look swapped/);
  assert.match(refusal('-D', `${old.dataDir}/.`), /same folder/);
  assert.match(refusal('-B', old.bindir), /do not match the version 17 data.*same folder/);
  assert.match(refusal('-B', pair.home), /lacks .*lt_upgrade or pg_upgrade/);
  assert.match(refusal('-D', pair.tmp), /is not a cluster.*--init-new/);
  assert.match(refusal('-D', ownedFolder(join(pair.home, '$(id)'))), /through a shell/);
});

test('--only and --skip choose the checks, and the report shows what was skipped', needs(), (t) => {
  const pair = Pair.create(t, { sql: 'create table hooks (fn regproc)' });
  const ran = ({ report }) => report.checks.filter(({ status }) => status !== 'skipped').map(({ id }) => id);
  assert.deepEqual(ran(pair.check(['--only', 'keywords,storage,upgrade-tool']).expect(1)), [
    'keywords',
    'storage',
    'upgrade-tool',
  ]);
  const text = pair.run(['--skip', 'blockers', '--skip', 'upgrade-tool'], { rehearses: false }).stdout;
  assert.match(text, /^- blockers +skipped$/m);
  assert.match(text, /PASS: 0 errors, 0 warnings, \d+ checks skipped .*not proved: .*left out the rehearsal\n$/);
});

test('it works from an unwritable, very deep folder, with a very deep TMPDIR', needs(), (t) => {
  const pair = Pair.create(t);
  const deep = join(pair.home, ...Array(12).fill('a-rather-long-folder-name'));
  mkdirSync(deep, { recursive: true });
  chmodSync(deep, 0o555);
  const tmp = ownedFolder(`${deep}-tmp`);
  pair.check([], { cwd: deep, env: { TMPDIR: tmp } }).expect(0);
  assert.deepEqual([readdirSync(deep), readdirSync(tmp)], [[], []]);
});

test('colour and wrapping are for terminals only, and there is no colour under NO_COLOR', {
  ...needs(),
  ...skipUnless(isOnPath('script'), 'script'),
}, (t) => {
  const pair = Pair.create(t);
  const launcher = join(pair.home, 'in-terminal');
  writeFileSync(launcher, 'stty cols 80; exec "$LAUNCHER" --only storage\n');
  const env = {
    LAUNCHER,
    LTBINOLD: pair.old.bindir,
    LTBINNEW: pair.new.bindir,
    LTDATAOLD: pair.old.dataDir,
    LTDATANEW: pair.new.dataDir,
    TERM: 'xterm',
  };
  const inTerminal = (more) =>
    spawnSync('script', ['-qec', `sh ${launcher}`, '/dev/null'], {
      env: { ...BARE_ENV, ...env, ...more },
      encoding: 'utf8',
    }).stdout;
  assert.ok(inTerminal({}).includes('\x1b[32m✓'));
  const [terminal, pipe] = [inTerminal({ NO_COLOR: '1' }), pair.run(quick).stdout];
  for (const plain of [terminal, pipe]) assert.ok(plain.includes('✓ storage') && !plain.includes('\x1b[3'));
  assert.doesNotMatch(terminal.slice(terminal.indexOf('✓')), /.{81}/);
  assert.match(pipe, /^PASS.{81}/m);
});
