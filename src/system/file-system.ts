import { existsSync, realpathSync, statfsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import checkDiskSpaceExport from 'check-disk-space';

type CheckDiskSpace = (path: string) => Promise<{ free: number; size: number }>;
// Its typings describe the CommonJS build, and the default import is the function in both.
const checkDiskSpace = checkDiskSpaceExport as unknown as CheckDiskSpace;

export interface FileSystem {
  device: number;
  mountPoint: string;
  /** What a user other than root can still write. */
  freeBytes: number;
  freeInodes?: number;
}

export function nearestExisting(path: string): string {
  return existsSync(path) ? realpathSync(path) : nearestExisting(dirname(path));
}

export function deviceOf(path: string): number {
  return statSync(nearestExisting(path)).dev;
}

export async function fileSystemOf(path: string): Promise<FileSystem> {
  const existing = nearestExisting(path);
  const device = deviceOf(existing);
  const stats = statfsSync(existing);
  const reported = await checkDiskSpace(existing).catch(() => undefined);
  // The library splits df's line at spaces, which a device's name can upset, and df may not be on the PATH.
  const isSound =
    reported !== undefined && Math.abs(reported.size - stats.blocks * stats.bsize) <= 1024 && reported.free >= 0;
  let mountPoint = existing;
  while (mountPoint !== '/' && deviceOf(dirname(mountPoint)) === device) mountPoint = dirname(mountPoint);
  return {
    device,
    mountPoint,
    freeBytes: isSound ? reported.free : stats.bavail * stats.bsize,
    freeInodes: stats.files > 0 ? stats.ffree : undefined,
  };
}
