import { spawn, spawnSync } from 'node:child_process';

export function run(file: string, args: string[], cwd?: string): string {
  const { status, stdout, stderr, error } = spawnSync(file, args, { cwd, encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (status !== 0) throw new Error(`${file} ${args[0] ?? ''} failed: ${error?.message ?? stderr.trim().slice(-600)}`);
  return stdout;
}

export function runInBackground(file: string, args: string[], cwd: string): Promise<void> {
  return new Promise((resolve, reject) => {
    let errors = '';
    const child = spawn(file, args, { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
    child.stderr.on('data', (text) => {
      errors = (errors + text).slice(-1500);
    });
    child
      .on('error', reject)
      .on('close', (code) => (code === 0 ? resolve() : reject(new Error(`${file} failed: ${errors}`))));
  });
}

export function isOnPath(program: string): boolean {
  return spawnSync('sh', ['-c', 'command -v "$1"', 'sh', program]).status === 0;
}

/** Unpacks an npm package without installing it or running its scripts. */
export function unpackFromNpm(spec: string, folder: string): void {
  const tarball = run('npm', ['pack', '--silent', spec], folder).trim();
  run('tar', ['xf', tarball, '--strip-components=1', '--no-same-owner'], folder);
  run('rm', [tarball], folder);
}
