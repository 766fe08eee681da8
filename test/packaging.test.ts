import assert from 'node:assert/strict';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { after, test } from 'node:test';
import { isOnPath, run } from '../scripts/toolchains/shell.js';
import { newTestHome } from './support/homes.js';
import { named, needs, Pair, runCommand, skipUnless, withReport } from './support/pair.js';

const home = newTestHome();
after(() => rmSync(home, { recursive: true }));

const PLANTED = { sql: 'create table hooks (fn regproc)' };
const assertFindsIt = (result) => assert.deepEqual(named(result.expect(1).errors), ['stored-type public.hooks.fn']);

/** The working tree as a repository of its own, so that packing it cannot disturb the build under test. */
function copyOfProject(name) {
  const folder = join(home, name);
  mkdirSync(folder);
  const files = run('git', ['ls-files', '--cached', '--others', '--exclude-standard'])
    .trim()
    .split('\n')
    .filter((file) => existsSync(file));
  run('cp', ['--parents', ...files, folder]);
  for (const args of [
    ['init'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'copy'],
  ])
    run('git', args, folder);
  return folder;
}

function install(name, spec) {
  const project = join(home, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  run('npm', ['install', '--prefer-offline', spec], project);
  return project;
}

let builtExecutable = '';
function executable() {
  builtExecutable ||= run(process.execPath, [
    '--import',
    'tsx',
    'scripts/build-executable.ts',
    join(home, 'lt_upgrade_check'),
  ]).trim();
  return builtExecutable;
}

test('the tarball has the command, the man page and a typed library that prints nothing', needs(), (t) => {
  const source = copyOfProject('packed');
  symlinkSync(resolve('node_modules'), join(source, 'node_modules'));
  const project = install(
    'from-tarball',
    join(source, run('npm', ['pack', '--silent'], source).trim().split('\n').at(-1)),
  );
  const pair = Pair.create(t, PLANTED);
  assertFindsIt(pair.check([], { program: join(project, 'node_modules/.bin/lt_upgrade_check') }));
  for (const file of [
    'dist/lt_upgrade_check.1',
    'dist/lt_upgrade_check.bash',
    'schema/report.schema.json',
    'ansible/check-fleet.yml',
  ]) {
    assert.ok(existsSync(join(project, 'node_modules/lt_upgrade_check', file)), file);
  }

  const options = JSON.stringify({
    oldBindir: pair.old.bindir,
    newBindir: pair.new.bindir,
    oldDatadir: pair.old.dataDir,
    newDatadir: pair.new.dataDir,
    skip: ['rehearsal'],
  });
  writeFileSync(
    join(project, 'use.ts'),
    `import { checkUpgrade, type Report } from 'lt_upgrade_check';
    const report: Report = await checkUpgrade(${options});
    console.log(report.verdict);
    // @ts-expect-error
    report.verdict === 'fine';`,
  );
  run(resolve('node_modules/.bin/tsc'), ['--strict', '--module', 'nodenext', '--target', 'es2022', 'use.ts'], project);
  const { stdout, stderr, status } = runCommand(['use.js'], {
    program: process.execPath,
    cwd: project,
    env: { TMPDIR: pair.tmp },
  });
  assert.deepEqual([stdout, stderr, status], ['fail\n', '', 0]);
});

test('it installs from a git URL', needs(), (t) => {
  const project = install('from-git', `git+file://${copyOfProject('repository')}`);
  assertFindsIt(Pair.create(t, PLANTED).check([], { program: join(project, 'node_modules/.bin/lt_upgrade_check') }));
});

test('it installs globally from a git URL', () => {
  const prefix = join(home, 'global');
  const url = `git+file://${copyOfProject('global-repository')}`;
  run('npm', ['install', '--global', '--prefer-offline', '--prefix', prefix, url], home);
  assert.match(run(join(prefix, 'bin/lt_upgrade_check'), ['keywords', '15', '16']), /system_user/);
});

test('the executable needs no Node and, in the new bindir, no -B', needs('17 18'), (t) => {
  const pair = Pair.create(t, { ...PLANTED, versions: '17 18' });
  const bindir = join(pair.home, 'bin');
  mkdirSync(bindir);
  for (const name of readdirSync(pair.new.bindir)) symlinkSync(join(pair.new.bindir, name), join(bindir, name));
  copyFileSync(executable(), join(bindir, 'lt_upgrade_check'));
  const args = [...pair.flags.toSpliced(2, 2), '--format', 'json', '--output', join(pair.home, 'r.json')];
  const result = withReport(runCommand(args, { program: 'lt_upgrade_check', env: { PATH: bindir, TMPDIR: pair.tmp } }));
  assertFindsIt(result);
  assert.equal(result.report.new.bindir, bindir);
});

test('the playbook checks three nodes and gives one verdict', {
  ...needs(),
  ...skipUnless(isOnPath('ansible-playbook'), 'Ansible'),
}, (t) => {
  const pairs = [Pair.create(t), Pair.create(t), Pair.create(t)];
  const reports = join(home, 'reports');
  const play = (change = {}) => {
    const hosts = pairs.map(({ old, new: target }, at) => [
      `node${at}`,
      {
        lt_old_bindir: old.bindir,
        lt_new_bindir: target.bindir,
        lt_old_datadir: old.dataDir,
        lt_new_datadir: target.dataDir,
        ...(at === 0 && change),
      },
    ]);
    const vars = {
      ansible_connection: 'local',
      ansible_python_interpreter: '/usr/bin/python3',
      lt_executable: executable(),
      lt_reports_dir: reports,
      lt_options: ['--skip', 'rehearsal,upgrade-tool'],
    };
    rmSync(join(reports, 'fleet.html'), { force: true }); // or an earlier play's verdict could be read
    writeFileSync(join(home, 'inventory.json'), JSON.stringify({ all: { vars, hosts: Object.fromEntries(hosts) } }));
    const { status, stdout } = runCommand(['-i', join(home, 'inventory.json'), 'ansible/check-fleet.yml'], {
      program: 'ansible-playbook',
      env: { HOME: home },
    });
    return [status === 0, /<h1.*?>(.*?)<\/h1>/.exec(readFileSync(join(reports, 'fleet.html'), 'utf8'))[1], stdout];
  };
  const [passed, verdict, log] = play({ lt_options: ['--skip', 'rehearsal'] });
  assert.deepEqual([passed, verdict], [true, 'PASS: 3 of 3 nodes pass'], log);
  // `false` stands in for ssh, so the node is unreachable without any connection being tried.
  assert.deepEqual(play({ ansible_connection: 'ssh', ansible_ssh_executable: '/bin/false' }).slice(0, 2), [
    false,
    'ERROR: 2 of 3 nodes pass',
  ]);
  pairs[1].onOld(PLANTED.sql);
  assert.deepEqual(play().slice(0, 2), [false, 'FAIL: 2 of 3 nodes pass']);
});
