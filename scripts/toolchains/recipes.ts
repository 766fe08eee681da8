import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { installCondaServer } from './conda.js';
import { unpackDebianServer, unpackPackages } from './debian.js';
import { unpackFromNpm } from './shell.js';
import { buildStandIn } from './stand-ins.js';

export interface Recipe {
  /** Its name in the cache. Nothing cached is ever replaced, so a recipe that changes needs a new one. */
  folder: string;
  /** The server's versions that the tests are written for, as a semver range. */
  version?: string;
  /** Fills an empty folder, and returns the bindir. */
  make(folder: string): string | Promise<string>;
}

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

export const RECIPES = {
  '13': { folder: '13.16', version: '13.16', make: (folder) => unpackDebianServer('13', folder) },
  '15': { folder: '15.18', version: '15.18', make: (folder) => unpackDebianServer('15', folder) },
  // From 15.20 on every column has the option pg_attver, which the 17 and 18 below refuse.
  '15-new': { folder: '15-new', version: '^15.20', make: (folder) => unpackDebianServer('15-new', folder) },
  // This one is built without ICU.
  '16': { folder: '16.14-conda', version: '16.14', make: (folder) => installCondaServer('16.14', folder) },
  '17': { folder: '17.5-conda', version: '17.5', make: (folder) => installCondaServer('17.5', folder) },
  '18': { folder: '18.0-conda', version: '18.0', make: (folder) => installCondaServer('18.0', folder) },
  '15-gis': {
    folder: '15.8-gis',
    version: '15.8',
    make: (folder) => installCondaServer('15.8', folder, ['postgis==3.4.0', 'pgvector==0.5.1']),
  },
  '17-gis': {
    folder: '17.10-gis',
    version: '17.10',
    make: (folder) => installCondaServer('17.10', folder, ['postgis==3.6.0', 'pgvector==0.8.1']),
  },
  'stand-in-old': { folder: 'stand-in-old', version: '13.16', make: (folder) => buildStandIn('stand-in-old', folder) },
  'stand-in-new': { folder: 'stand-in-new', version: '13.16', make: (folder) => buildStandIn('stand-in-new', folder) },
  'real-code': { folder: 'real-code', make: unpackRealCode },
} satisfies Record<string, Recipe>;

export type Toolchain = keyof typeof RECIPES;
