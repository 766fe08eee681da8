// The seal is tried before it is trusted. This runs inside it, with the rights that its programs will have.
import { rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { attempt } from '../../errors.js';
import { type Launch, spawnChild } from '../child.js';
import { abstractNameOf, type Plan } from './channel.js';

/** `socket` is the run's own, in its workspace. The keeper has connected to it, so only the seal can keep it away now. */
export async function trySeal(
  socket: string,
  { outside, writable }: Pick<Plan, 'outside' | 'writable'>,
  confine: (launch: Launch) => Launch,
): Promise<void> {
  if (canWriteIn(outside)) throw new Error('a write outside it succeeded');
  if (await canConnect(socket)) throw new Error('a connection to a socket outside it succeeded');
  if (await canConnect(abstractNameOf(socket))) throw new Error("it shares the host's network");
  const closed = writable.find((folder) => !canWriteIn(folder));
  if (closed) throw new Error(`${closed} cannot be written in it`);
  let status = '';
  const reader = confine({ file: 'cat', args: ['/proc/self/status'], env: process.env });
  await spawnChild(reader, (_, text) => {
    status += text;
  }).ended;
  if (!/^CapPrm:\s+0+$/m.test(status)) throw new Error('its programs would keep the right to undo it');
}

function canWriteIn(folder: string): boolean {
  const path = join(folder, 'trial-of-the-seal');
  const write = (): true => {
    writeFileSync(path, '');
    rmSync(path);
    return true;
  };
  return attempt(write) ?? false;
}

function canConnect(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path });
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(Boolean(socket.destroy())));
  });
}
