import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './shell.js';

/** The Debian archive that this machine already uses. */
function mirror(): string {
  const [known] = run('apt-get', ['indextargets', '--no-release-info', '--format', '$(REPO_URI) $(RELEASE)'])
    .split('\n')
    .filter((line) => / (bullseye|bookworm|trixie|stable)$/.test(line));
  if (!known) throw new Error('apt knows no Debian archive on this machine');
  return known.split(' ')[0] ?? '';
}

/** Runs apt-get on one Debian release, with state of its own: it needs no root and changes nothing on the machine. */
export function aptGet(release: string, folder: string, args: string[]): void {
  const state = join(folder, `apt-${release}`);
  const options = Object.entries({
    'Dir::Etc::SourceList': join(state, 'sources.list'),
    'Dir::Etc::SourceParts': join(state, 'empty'),
    'Dir::State::Lists': join(state, 'lists'),
    'Dir::State::Status': '/dev/null',
    'Dir::Cache': state,
  }).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
  for (const part of ['empty', 'lists/partial']) mkdirSync(join(state, part), { recursive: true });
  writeFileSync(
    join(state, 'sources.list'),
    ['deb', 'deb-src'].map((kind) => `${kind} ${mirror()} ${release} main\n`).join(''),
  );
  run('apt-get', [...options, 'update']);
  run('apt-get', [...options, ...args], folder);
  rmSync(state, { recursive: true });
}

export function unpackPackages(release: string, folder: string, packages: string[]): void {
  aptGet(release, folder, ['download', ...packages]);
  for (const name of readdirSync(folder).filter((file) => file.endsWith('.deb'))) {
    run('dpkg', ['-x', name, '.'], folder);
    rmSync(join(folder, name));
  }
}

const RELEASES = {
  '13': { release: 'bullseye', libraries: ['libicu67', 'libssl1.1', 'libldap-2.4-2'] },
  '15': { release: 'bookworm', libraries: ['libicu72', 'libldap-2.5-0'] },
};

/** Debian's own build, unpacked with the libraries that another release may lack. */
export function unpackDebianServer(major: keyof typeof RELEASES, folder: string): string {
  const { release, libraries } = RELEASES[major];
  unpackPackages(release, folder, [
    `postgresql-${major}`,
    `postgresql-client-${major}`,
    'libpq5',
    'libxslt1.1',
    'patchelf',
    ...libraries,
  ]);
  const home = join(folder, 'usr/lib/postgresql', major);
  // The JIT needs an LLVM that is not unpacked; without the module it is simply off.
  rmSync(join(home, 'lib/llvmjit.so'), { force: true });
  const programs = readdirSync(join(home, 'bin')).map((name) => join(home, 'bin', name));
  const modules = ['pgcrypto', 'dblink', 'postgres_fdw', 'libpqwalreceiver', 'pgxml', 'sslinfo'].map((name) =>
    join(home, `lib/${name}.so`),
  );
  for (const file of [...programs, ...modules].filter(
    (path) => existsSync(path) && readFileSync(path).includes('\x7fELF'),
  )) {
    run(join(folder, 'usr/bin/patchelf'), [
      '--force-rpath',
      '--set-rpath',
      join(folder, 'usr/lib/x86_64-linux-gnu'),
      file,
    ]);
  }
  return join(home, 'bin');
}
