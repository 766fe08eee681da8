import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { aliasesOf, visibleMounts } from '../../src/system/seal/mount-table.js';
import { socketNames } from '../../src/system/seal/sockets.js';
import { trySeal } from '../../src/system/seal/trial.js';

test('only the mounts that a path leads to are listed', () => {
  const mounts = visibleMounts(
    [
      '28 1 254:0 / / rw,relatime shared:1 - ext4 /dev/vda rw',
      '24 28 0:6 / /dev rw - devtmpfs devtmpfs rw',
      '26 24 0:24 / /dev/shm rw - tmpfs under rw',
      '27 26 0:25 / /dev/shm/inside rw - tmpfs under rw',
      '31 26 0:28 / /dev/shm ro,noexec - tmpfs over rw',
      '40 28 0:30 / /srv/a/b rw - xfs bypassed rw',
      '41 28 0:31 / /srv/a rw master:2 - nfs over rw',
      '42 28 0:32 / /srv/ab\\040c rw - autofs beside rw',
    ].join('\n'),
  );
  assert.deepEqual(
    mounts.map(({ path, type, options, isShared }) => `${path} ${type} ${options} ${isShared}`),
    [
      '/ ext4 rw,relatime true',
      '/dev devtmpfs rw false',
      '/dev/shm tmpfs ro,noexec false',
      '/srv/a nfs rw false',
      '/srv/ab c autofs rw false',
    ],
  );
});

test('a file is found under each mount that shows its folder', () => {
  const mounts = visibleMounts(
    [
      '28 1 254:0 / / rw - ext4 a rw',
      '30 28 254:1 / /data rw - xfs b rw',
      '31 28 254:1 /pg /var/lib/pgsql rw - xfs b rw',
      '32 28 254:1 /pg2 /elsewhere rw - xfs b rw',
    ].join('\n'),
  );
  assert.deepEqual(aliasesOf('/var/lib/pgsql/s', mounts), ['/data/pg/s', '/var/lib/pgsql/s']);
  assert.deepEqual(aliasesOf('/pg/s', mounts), ['/pg/s']);
});

test('sockets are read with their spaces, and without those that are in no folder', () => {
  const names = ['', ' /run/a b/.s.PGSQL.5432', ' @abstract', ' ./.s.LIGHTDB.1', ' /run/a b/.s.PGSQL.5432'];
  const lines = names.map((name) => `00000000d51507ea: 00000002 00000000 00010000 0001 01   180${name}`);
  const table = ['Num       RefCount Protocol Flags    Type St Inode Path', ...lines, ''].join('\n');
  assert.deepEqual(socketNames(table), ['/run/a b/.s.PGSQL.5432', './.s.LIGHTDB.1']);
});

test('each part of the trial fails where there is no seal', async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'lt-trial-'));
  t.after(() => rmSync(folder, { recursive: true }));
  const trial = (socket) => trySeal(socket, { outside: folder, writable: [folder] }, (launch) => launch);
  const listen = (path) => {
    const server = createServer((socket) => socket.destroy());
    t.after(() => server.close());
    return new Promise((resolve) => server.listen(path, resolve));
  };
  const socket = join(folder, 'socket');
  await assert.rejects(trial(socket), /a write outside it succeeded/);
  // The trial's own file cannot be written where a folder has its name.
  mkdirSync(join(folder, 'trial-of-the-seal'));
  await assert.rejects(trial(socket), /cannot be written in it/);
  await listen(`\0${socket}`);
  await assert.rejects(trial(socket), /the host's network/);
  await listen(socket);
  await assert.rejects(trial(socket), /a connection to a socket outside it succeeded/);
  const withRights = () => ({ file: 'echo', args: ['CapPrm:\t0000000000200000'], env: process.env });
  await assert.rejects(
    trySeal('/nowhere/socket', { outside: folder, writable: [] }, withRights),
    /the right to undo it/,
  );
});
