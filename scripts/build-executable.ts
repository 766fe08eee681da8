// Builds build/lt_upgrade_check: this Node binary with the bundle inside it.
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';

const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

const executable = resolve(process.argv[2] ?? 'build/lt_upgrade_check');
const [config, blob] = [`${executable}.json`, `${executable}.blob`];
const node = (...args: string[]): Buffer => execFileSync(process.execPath, args, { stdio: 'pipe' });

mkdirSync(dirname(executable), { recursive: true });
writeFileSync(config, JSON.stringify({ main: 'dist/cli.cjs', output: blob, disableExperimentalSEAWarning: true }));
node('--experimental-sea-config', config);
copyFileSync(process.execPath, executable);
chmodSync(executable, 0o755);
node(
  createRequire(import.meta.url).resolve('postject/dist/cli.js'),
  executable,
  'NODE_SEA_BLOB',
  blob,
  '--sentinel-fuse',
  FUSE,
);
for (const path of [config, blob]) rmSync(path);
console.log(executable);
