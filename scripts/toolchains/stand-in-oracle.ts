// A second installation of a cached server, in which every cluster preloads stand-in-oracle.c. The first stays as it is.
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { attempt } from '../../src/errors.js';
import { condaVersionIn, installCondaServer } from './conda.js';
import { unpackPackages } from './debian.js';
import { openCache } from './index.js';
import { run } from './shell.js';

const SOURCE = fileURLToPath(new URL('stand-in-oracle.c', import.meta.url));
const LIBRARY = 'stand_in_oracle';
const DEBIAN_RELEASES: Record<string, string> = { 13: 'bullseye', 15: 'bookworm' };

/** `by-database` is for the stand-ins: CREATE DATABASE chooses the mode. `everywhere` is for any server. */
export type Reach = 'by-database' | 'everywhere';

function findIn(folder: string, ending: string): string | undefined {
  const found = readdirSync(folder, { recursive: true, encoding: 'utf8' }).find((name) => name.endsWith(ending));
  return found && join(folder, found);
}

function requireIn(folder: string, ending: string): string {
  const found = findIn(folder, ending);
  if (!found) throw new Error(`${folder} has no ${ending}`);
  return found;
}

/** Debian keeps the server's headers in a package of their own. */
function headersOf(home: string): string {
  const header = '/server/postgres.h';
  if (!findIn(home, header)) {
    const [major = ''] = readdirSync(join(home, 'usr/lib/postgresql'));
    mkdirSync(join(home, 'headers'));
    unpackPackages(DEBIAN_RELEASES[major] ?? 'stable', join(home, 'headers'), [`postgresql-server-dev-${major}`]);
  }
  return dirname(requireIn(home, header));
}

function duplicate(original: string, home: string): void {
  const version = condaVersionIn(original);
  if (!version) return void run('cp', ['-alT', original, home]);
  // A copy of conda-forge's programs would go on reading the original's files.
  installCondaServer(version, home);
  // Its headers were configured for an older C library, which still had this one.
  writeFileSync(join(headersOf(home), 'xlocale.h'), '#include <locale.h>\n');
  run('chmod', ['-R', 'a+rX', home]);
}

function build(original: string, home: string, reach: Reach): void {
  duplicate(original, home);
  const library = join(dirname(requireIn(home, '/plpgsql.so')), `${LIBRARY}.so`);
  const flags = ['-shared', '-fPIC', '-D_GNU_SOURCE', ...(reach === 'everywhere' ? ['-DEVERYWHERE'] : [])];
  run('gcc', [...flags, `-I${headersOf(home)}`, '-o', library, SOURCE]);
  const sample = requireIn(home, '/postgresql.conf.sample');
  const settings = readFileSync(sample, 'utf8');
  rmSync(sample); // it may be a hard link to the original's
  writeFileSync(sample, `${settings}shared_preload_libraries = '${LIBRARY}'\n`);
  run('chmod', ['a+rX', library, sample]);
}

/** Takes the bindir of a cached server, and returns that of its copy. The copy is made on first use. */
export function withOracleMode(bindir: string, reach: Reach): string {
  const cache = realpathSync(openCache());
  const [name = '', ...rest] = relative(cache, bindir).split('/');
  if (name === '..') throw new Error(`${bindir} is not in the cache, so it cannot be given Oracle mode`);
  const edition = createHash('sha256').update(readFileSync(SOURCE)).digest('hex').slice(0, 8);
  const home = join(cache, `${name}-oracle-${reach}-${edition}`);
  if (!existsSync(home)) {
    const draft = mkdtempSync(`${home}.`);
    try {
      build(join(cache, name), draft, reach);
      // Another test process may get there first.
      attempt(() => symlinkSync(basename(draft), home));
    } finally {
      if (attempt(() => realpathSync(home)) !== draft) rmSync(draft, { recursive: true, force: true });
    }
  }
  return join(realpathSync(home), ...rest);
}
