import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { toolOutputOfRun } from '../../src/tool/output-files.js';

test("a killed run's logs are known even if its tool started no server, and the user's are left", (t) => {
  const dataDir = mkdtempSync(join(tmpdir(), 'lt-output-'));
  t.after(() => rmSync(dataDir, { recursive: true }));
  const folder = (time, sockets = undefined) => {
    const path = join(dataDir, 'pg_upgrade_output.d', `20260102T${time}.500`);
    mkdirSync(join(path, 'log'), { recursive: true });
    if (sockets) writeFileSync(join(path, 'log/pg_upgrade_server.log'), `-c unix_socket_directories='${sockets}'`);
    return path;
  };
  const earlier = [folder('030000')];
  const [unstarted, started] = [folder('030405'), folder('030406', '/tmp/ltuc-ours/real/tool')];
  folder('030410', '/home/dba');
  folder('040000');
  const start = { startedAt: new Date(2026, 0, 2, 3, 4, 5).getTime(), earlier };
  assert.deepEqual(toolOutputOfRun(dataDir, '/tmp/ltuc-ours', start), [unstarted, started]);
  assert.deepEqual(toolOutputOfRun(dataDir, '/tmp/ltuc-ours'), [started], "with an older release's journal");
});
