import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../src/errors.js';
import { unpackDebianServer, unpackPackages } from './debian.js';
import { unpackNpmServer } from './npm-builds.js';
import { run, unpackFromNpm } from './shell.js';
import { buildStandIn } from './stand-ins.js';

/** Outside the checkout, and readable by the account that runs the servers when the tests run as root. */
export const CACHE = process.env.LT_TEST_CACHE ?? `/var/tmp/lt_upgrade_check-${process.geteuid?.()}`;

/** Other people's SQL, for the tests that it raises no false error. None of it is in the repository. */
function unpackRealCode(folder: string): string {
  unpackPackages('bookworm', folder, ['postgresql-15-pgtap', 'postgresql-15-partman']);
  for (const spec of ['graphile-worker@0.16.6', 'pg-boss@10.1.6']) {
    const target = join(folder, spec.replace(/@.*/, ''));
    mkdirSync(target);
    unpackFromNpm(spec, target);
  }
  return folder;
}

const MAKERS = {
  '13': (folder: string) => unpackDebianServer('13', folder),
  '15': (folder: string) => unpackDebianServer('15', folder),
  '17': (folder: string) => unpackNpmServer('17', folder),
  '18': (folder: string) => unpackNpmServer('18', folder),
  'stand-in-old': (folder: string) => buildStandIn('stand-in-old', folder),
  'stand-in-new': (folder: string) => buildStandIn('stand-in-new', folder),
  'real-code': unpackRealCode,
};

export type Toolchain = keyof typeof MAKERS;

export const TOOLCHAINS = Object.keys(MAKERS) as Toolchain[];

/** An installed or cached one, without fetching anything. */
export function findToolchain(name: Toolchain): string | undefined {
  const installed = [`/usr/lib/postgresql/${name}/bin`, `/usr/pgsql-${name}/bin`].find((bindir) =>
    existsSync(join(bindir, 'pg_upgrade')),
  );
  const cached = join(CACHE, `${name}.ready`);
  return installed ?? (existsSync(cached) ? realpathSync(cached) : undefined);
}

/** Fetches what is missing. Returns the reason for each one that cannot be had. */
export async function provide(names: Toolchain[]): Promise<Map<Toolchain, string>> {
  mkdirSync(CACHE, { recursive: true, mode: 0o755 });
  if (lstatSync(CACHE).uid !== process.geteuid?.())
    throw new Error(`${CACHE} belongs to another user; set LT_TEST_CACHE to a folder of your own`);
  const failures = new Map<Toolchain, string>();
  for (const name of names.filter((each) => !findToolchain(each))) {
    const folder = join(CACHE, name);
    console.error(
      `Setting up ${name} in ${CACHE}, once${name.startsWith('stand-in') ? '; this compiles a server and takes a few minutes' : ''}.`,
    );
    try {
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder);
      const result = await MAKERS[name](folder);
      run('chmod', ['-R', 'a+rX', folder]);
      if (/^\d+$/.test(name)) run(join(result, 'postgres'), ['--version']);
      symlinkSync(result, join(CACHE, `${name}.ready`));
    } catch (error) {
      failures.set(name, messageOf(error));
    }
  }
  return failures;
}
