import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { findSocket } from '../../src/cluster/server.js';
import { Session } from '../../src/pg/session.js';
import { needs, Pair, withReport } from '../support/pair.js';
import { runUntil, serverPid, until } from '../support/running.js';

/** Options for a run whose worker does this as soon as it has announced the scan. */
function atScan(pair, code) {
  const path = join(pair.home, 'at-scan.cjs');
  const hook = `const send = process.send?.bind(process);
    if (send) process.send = (message, ...rest) => {
      send(message, ...rest);
      if (message.event?.message === 'reading the catalogs') setImmediate(() => { ${code} });
    };`;
  writeFileSync(path, hook, { mode: 0o644 });
  return { NODE_OPTIONS: `--require ${path}` };
}

test('a run with a time-out ends and tidies up, even if it cannot do so itself', needs(), async (t) => {
  const pair = Pair.create(t, { sql: 'create table kept as select 7 as n', rehearses: true });
  const before = pair.fingerprint();

  await t.test('in an endless loop', async () => {
    const run = await runUntil(pair, 'scan', ['--timeout', '15'], atScan(pair, 'for (;;);'));
    assert.ok(serverPid(pair.old.dataDir), 'a server is up');
    assert.match(withReport(await run.done).expect(2).problems, /^The run timed out after the 15 s.* too busy[^\n]*$/);
    pair.assertLeftAsFound(before);
  });

  await t.test('killed', async () => {
    const result = await pair.checkBeside(['--timeout', '1h'], atScan(pair, `process.kill(process.pid, 'SIGKILL')`));
    assert.match(result.expect(2).problems, /ended with SIGKILL\.$/);
    pair.assertLeftAsFound(before);
  });

  await t.test('and a time-out of months does not come at once', () => {
    pair.check(['--timeout', '1000h']).expect(0);
  });

  pair.assertTruth('clean', 'table kept');
});

test('a query on a live server stops with the run', needs(), async (t) => {
  const { old } = Pair.create(t, { rehearses: false });
  old.start();
  const [host, port, user, major] = old
    .sql(
      `select concat_ws('|', current_setting('unix_socket_directories'), current_setting('port'), user, current_setting('server_version_num')::int / 10000)`,
    )
    .split('|');
  const controller = new AbortController();
  const endpoint = {
    host,
    socket: findSocket(host, Number(port)),
    port: Number(port),
    user,
    major: Number(major),
    isLive: true,
  };
  const session = await Session.open({ signal: controller.signal }, endpoint, { name: 'app' });
  const sleepers = () => old.sql(`select count(*) from pg_stat_activity where wait_event = 'PgSleep'`);
  const ended = assert.rejects(session.rows('select pg_sleep(500)'), /called off/);
  await until(() => sleepers() === '1', 'the query to start');
  controller.abort(new Error('called off'));
  await ended;
  await until(() => sleepers() === '0', 'the query to stop');
});
