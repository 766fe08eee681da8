import { statSync } from 'node:fs';
import { createServer } from 'node:net';
import { codeOf, UsageError } from '../errors.js';

export function anotherRunMessage(cluster: string): string {
  return `Another lt_upgrade_check is already running on ${cluster}. Wait for it to finish, then run this one.`;
}

/**
 * Claims a cluster and returns the release. The lock is a socket in Linux's abstract namespace: it puts no file
 * in the cluster, and the kernel frees it however the process ends.
 */
export function lockCluster(dataDir: string): Promise<() => void> {
  const { dev, ino } = statSync(dataDir, { bigint: true });
  const lock = createServer((socket) => socket.destroy()).unref();
  return new Promise((resolve, reject) => {
    lock.on('error', (error) => {
      reject(codeOf(error) === 'EADDRINUSE' ? new UsageError(anotherRunMessage(dataDir)) : error);
    });
    lock.listen({ path: `\0lt_upgrade_check:${dev}:${ino}`, exclusive: true }, () => resolve(() => lock.close()));
  });
}
