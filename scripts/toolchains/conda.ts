import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { attempt } from '../../src/errors.js';
import { isOnPath, run } from './shell.js';

/** conda-forge's build of exactly this version, with these further packages. Its files name the folder, so it cannot be moved afterwards. */
export function installCondaServer(version: string, folder: string, more: string[] = []): string {
  if (!isOnPath('micromamba'))
    throw new Error(`PostgreSQL ${version} comes from conda-forge: install micromamba, and put it on the PATH`);
  const downloads = join(folder, 'downloads');
  const server = join(folder, 'server');
  const channel = ['--no-rc', '--override-channels', '--channel', 'conda-forge'];
  const places = ['--root-prefix', downloads, '--prefix', server];
  run('micromamba', ['create', '--yes', '--quiet', ...channel, ...places, `postgresql==${version}`, ...more]);
  rmSync(downloads, { recursive: true, force: true });
  return join(server, 'bin');
}

/** The version that `installCondaServer` put into this folder, if it did. */
export function condaVersionIn(folder: string): string | undefined {
  const records = attempt(() => readdirSync(join(folder, 'server/conda-meta'))) ?? [];
  return records.flatMap((name) => /^postgresql-([\d.]+)-/.exec(name)?.[1] ?? [])[0];
}
