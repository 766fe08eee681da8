import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import pg from 'pg';
import { describeOnly, holdWrites, readWithoutStacks, replaceStartup, socketFor } from '../../src/pg/driver.js';

const message = (type, body = '') => {
  const packet = Buffer.from(`${type}0000${body}`, 'latin1');
  packet.writeInt32BE(packet.length - 1, 1);
  return packet;
};
const READY = message('Z', 'I');

/** A peer that lets anyone in and records what it is sent, since a real server would not say which messages came. */
async function connectToRecorder(t, reply = [message('1'), message('n')]) {
  const folder = mkdtempSync(join(tmpdir(), 'lt-driver-'));
  const path = join(folder, '.s.OTHER.1');
  const received = [];
  const peer = createServer((socket) =>
    socket.on('data', (bytes) => {
      received.push(bytes);
      const answer = received.length === 1 ? [message('R', '\0\0\0\0')] : reply;
      socket.write(Buffer.concat([...answer, READY]));
    }),
  ).listen(path);
  await once(peer, 'listening');
  const socket = socketFor(path);
  t.after(() => {
    socket.destroy();
    peer.close();
    rmSync(folder, { recursive: true, force: true });
  });
  const client = new pg.Client({ host: folder, port: 1, user: 'driver', stream: () => socket, pipeline: true });
  replaceStartup(client, 'ours', { name: '?', nameBytes: Buffer.from([0xe9]) }, { client_encoding: 'SQL_ASCII' });
  await client.on('error', () => {}).connect();
  return { client, received };
}

test('pg connects through the socket that it is given, whatever the name of its file', async (t) => {
  assert.equal((await connectToRecorder(t)).received.length, 1);
});

test('pg sends its first packet through connection.startup, so ours takes its place', async (t) => {
  const { received } = await connectToRecorder(t);
  assert.equal(received[0].toString('latin1', 8), 'user\0ours\0database\0\xe9\0client_encoding\0SQL_ASCII\0\0');
});

function typesIn(packets) {
  const types = [];
  for (let bytes = Buffer.concat(packets); bytes.length > 0; bytes = bytes.subarray(1 + bytes.readInt32BE(1)))
    types.push(bytes.toString('latin1', 0, 1));
  return types;
}

test('pg sends a query through its submit method, so ours sends no Bind and no Execute', async (t) => {
  const { client, received } = await connectToRecorder(t);
  holdWrites(client);
  await describeOnly(client, 'select 1', 'select 2');
  assert.deepEqual(typesIn(received.slice(1)), ['P', 'P', 'D', 'S']);
});

test('pg writes to connection.stream, so its writes can be held until the end of the tick', async (t) => {
  const { client } = await connectToRecorder(t);
  holdWrites(client);
  const answer = describeOnly(client, 'select 1');
  assert.ok(client.connection.stream.writableLength > 0);
  await answer;
  assert.equal(client.connection.stream.writableLength, 0);
});

test('pg makes its errors while it reads the socket, so only those go without a stack', async (t) => {
  const { client } = await connectToRecorder(t, [message('E', 'SERROR\0Mrefused\0\0')]);
  const stackOfRefusal = () => describeOnly(client, 'x').catch(({ stack }) => stack);
  assert.match(await stackOfRefusal(), /refused\n +at /);
  readWithoutStacks(client);
  assert.equal(await stackOfRefusal(), 'error: refused');
  assert.match(new Error('ours').stack, /\n +at /);
});
