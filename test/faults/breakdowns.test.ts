import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, OWNER } from '../../scripts/lab.js';
import { programOf } from '../../src/cluster/installation.js';
import { attempt } from '../../src/errors.js';
import { isRoot } from '../../src/system/owner.js';
import { readPidFile } from '../../src/system/pid-file.js';
import { listProcesses } from '../../src/system/processes.js';
import { mountSmall, needsMount } from '../support/mounts.js';
import { needs, Pair, skipUnless, withReport } from '../support/pair.js';
import { MANY_DATABASES, reach, runUntil, serverPid, twinData, until } from '../support/running.js';

const childrenOf = (pid) =>
  listProcesses()
    .filter(({ parent }) => parent === pid)
    .map((child) => child.pid);

/** A run with a time-out has a worker, which starts the tool. */
const toolsOf = (pid) =>
  [pid, ...childrenOf(pid)]
    .flatMap(childrenOf)
    .filter((child) => attempt(() => readFileSync(`/proc/${child}/comm`, 'utf8'))?.includes('_upgrade'));

const FAULTS = {
  'a server that dies in mid-scan': {
    phase: 'scan',
    strike: (pair) => process.kill(serverPid(pair.old.dataDir), 'SIGKILL'),
    cause: /connection|ECONN/,
  },
  'a server that crashes in mid-scan': {
    phase: 'scan',
    strike: (pair) => process.kill(childrenOf(serverPid(pair.old.dataDir))[0], 'SIGKILL'),
    cause: /connection|ECONN|ENOENT|shut|recovery/,
  },
  // The time-outs leave a slow machine room to reach the phase first.
  'a server that hangs in mid-scan': {
    phase: 'scan',
    args: ['--timeout', '15'],
    strike: (pair) => process.kill(serverPid(pair.old.dataDir), 'SIGSTOP'),
    cause: /timed out after the 15 s/,
  },
  'an upgrade tool that hangs': {
    phase: 'tool with the old server up',
    args: ['--timeout', '25'],
    strike: (_, { child }) => process.kill(toolsOf(child.pid)[0], 'SIGSTOP'),
    cause: /timed out after the 25 s/,
  },
};

test('a fault is named, is never a pass, and leaves clusters that upgrade', needs(), async (t) => {
  const pair = Pair.create(t, { sql: MANY_DATABASES });
  const before = pair.fingerprint();
  for (const [name, { phase, args, strike, cause }] of Object.entries(FAULTS)) {
    await t.test(name, async () => {
      const run = await runUntil(pair, phase, args);
      strike(pair, run);
      assert.match(withReport(await run.done).expect(2).problems, cause);
      pair.assertLeftAsFound(before);
    });
  }
  pair.assertTruth('clean', 'table kept');
});

test('of two runs at once, the second is refused', needs(), async (t) => {
  const pair = Pair.create(t);
  const first = await runUntil(pair, 'scan');
  first.child.kill('SIGSTOP');
  const second = pair.check();
  first.child.kill('SIGCONT');
  assert.match(second.expect(2).problems, /Another lt_upgrade_check is already running/);
  withReport(await first.done).expect(0);
});

test('a locked catalog under --live is named, and is not waited for', needs(), async (t) => {
  // Autovacuum can discard the relation cache's file. A session then waits for the lock before its time-outs apply.
  const pair = Pair.create(t, { conf: ['autovacuum = off'] });
  pair.old.start();
  const holder = spawn(programOf(pair.old, 'client'), [...pair.old.connection, 'app'], {
    ...AS_OWNER,
    cwd: '/',
    env: pair.old.env,
  });
  t.after(() => holder.kill());
  // No second session may ask: one that is still starting waits for this lock for ever.
  holder.stdin.write('begin; lock pg_foreign_data_wrapper;\n');
  let said = '';
  holder.stdout.on('data', (text) => {
    said += text;
  });
  await until(() => said.includes('LOCK TABLE'), 'the lock');
  assert.match(pair.check(['--live']).expect(2).problems, /database app: a lock is held/);

  // Without that file the upgrade tool's own login waits too.
  const base = join(pair.old.dataDir, 'base');
  for (const name of readdirSync(base, { recursive: true }).filter((file) => file.endsWith('_internal.init')))
    rmSync(join(base, name));
  assert.match(pair.check(['--live', '--only', 'upgrade-tool']).expect(2).problems, /did not finish.*timeout expired/);
});

test('a database dropped during --live is named', needs(), async (t) => {
  const pair = Pair.create(t, { sql: `${MANY_DATABASES} create database d9;` });
  pair.old.start();
  const run = pair.spawn(['--live', '-v']);
  await until(() => run.output.stderr.includes('reading the catalogs'), 'the scan');
  run.child.kill('SIGSTOP');
  pair.old.sql('drop database d9');
  run.child.kill('SIGCONT');
  assert.match(withReport(await run.done).expect(2).problems, /database d9: .*does not exist/);
});

test('a full temporary disk is named', { ...needs(), ...needsMount }, (t) => {
  const pair = Pair.create(t);
  const before = pair.fingerprint();
  const { folder } = mountSmall(t, '64k');
  // A run cannot do without five pages: its journal, and each server's authentication file and socket lock.
  for (const spare of [0, 1, 2, 3, 4].map((pages) => pages * 4096)) {
    writeFileSync(join(folder, 'filler'), Buffer.alloc(65536 - spare));
    assert.match(
      pair.check([], { env: { TMPDIR: folder } }).expect(2).problems,
      /no space.*Make room there/i,
      `${spare} bytes free`,
    );
    assert.deepEqual(
      readdirSync(folder).filter((name) => !name.includes('-logs-')),
      ['filler'],
    );
    pair.assertLeftAsFound(before);
  }
  pair.assertTruth('clean');
});

test('a subscription and a pg_cron job that are due do not run', needs('15 15'), async (t) => {
  const conf = ['shared_preload_libraries = pg_cron', 'cron.database_name = app', 'cron.use_background_workers = on'];
  const pair = Pair.create(t, { versions: '15 15', conf });
  pair.new.configure(...conf);
  let contacts = 0;
  const publisher = createServer((socket) => socket.destroy(void contacts++));
  await new Promise((resolve) => publisher.listen(0, '127.0.0.1', resolve));
  t.after(() => publisher.close());
  const mark = join(pair.home, 'job-ran');
  pair.old.whileRunning(
    () =>
      pair.old.sql(`create extension pg_cron; select cron.schedule('@reboot', $$copy (select 1) to '${mark}'$$);
        create subscription s connection 'host=127.0.0.1 port=${publisher.address().port}' publication p with (connect = false); alter subscription s enable;`),
    '-c max_worker_processes=0',
  );
  withReport(await pair.spawn(['--rehearse']).done).expect(0);
  assert.deepEqual([contacts, existsSync(mark)], [0, false]);
  pair.old.start();
  await until(() => contacts > 0 && existsSync(mark), 'both to run after an ordinary start');
});

test('another local user can neither connect to our servers nor read their files', {
  ...needs(),
  ...skipUnless(isRoot(), 'root'),
}, async (t) => {
  const pair = Pair.create(t);
  spawnSync('chmod', ['777', pair.tmp]);
  const stranger = { uid: OWNER.uid + 4321, gid: OWNER.gid, cwd: '/', env: pair.old.env, encoding: 'utf8' };
  const run = await runUntil(pair, 'scan', ['--rehearse']);
  const assertPrivate = (dataDir) => {
    const frozen = [run.child.pid, ...toolsOf(run.child.pid)];
    for (const pid of frozen) process.kill(pid, 'SIGSTOP');
    try {
      const { socketDir, port, listenAddress } = readPidFile(dataDir);
      const connect = (account) =>
        spawnSync(
          programOf(pair.old, 'client'),
          ['-h', socketDir, '-p', `${port}`, '-U', OWNER.name, '-c', 'select', 'postgres'],
          account,
        );
      assert.equal(connect({ ...stranger, ...AS_OWNER }).status, 0);
      assert.match(connect(stranger).stderr, /Permission denied/);
      assert.equal(listenAddress, '');
      assert.equal(readdirSync(pair.tmp).length, 2, 'the workspace and the twin');
      for (const name of readdirSync(pair.tmp))
        assert.match(spawnSync('ls', [join(pair.tmp, name)], stranger).stderr, /Permission denied/);
      assert.match(
        readFileSync(`/proc/${run.child.pid}/status`, 'utf8'),
        new RegExp(`^Uid:(\\t${OWNER.uid}){4}$`, 'm'),
        'root was given up for good',
      );
    } finally {
      for (const pid of frozen) process.kill(pid, 'SIGCONT');
    }
  };
  assertPrivate(pair.old.dataDir);
  // The twin's old server may have come and gone by now.
  await reach(pair, run, 'twin with the new server up');
  assertPrivate(twinData(pair, 'new'));
  withReport(await run.done).expect(0);
});
