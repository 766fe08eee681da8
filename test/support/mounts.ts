import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmdirSync } from 'node:fs';
import { OWNER } from '../../scripts/lab.js';
import { skipUnless } from './pair.js';

function mayMount() {
  const folder = mkdtempSync('/tmp/lt-mount-');
  const isMounted = spawnSync('mount', ['-t', 'tmpfs', 'probe', folder]).status === 0;
  if (isMounted) execFileSync('umount', [folder]);
  rmdirSync(folder);
  return isMounted;
}

export const needsMount = skipUnless(mayMount(), 'the right to mount a tmpfs');

/** A really small file system, with spaces and digits in its names to try the reading of df. */
export function mountSmall(t, size) {
  const folder = mkdtempSync('/tmp/lt-mount-');
  execFileSync('mount', [
    '-t',
    'tmpfs',
    '-o',
    `size=${size},uid=${OWNER.uid},gid=${OWNER.gid},mode=755`,
    'small 1 disk',
    folder,
  ]);
  t.after(() => {
    execFileSync('umount', ['--lazy', folder]);
    rmdirSync(folder);
  });
  return { folder, resize: (options) => execFileSync('mount', ['-o', `remount,${options}`, folder]) };
}
