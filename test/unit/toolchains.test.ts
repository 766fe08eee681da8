import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { RECIPES } from '../../scripts/toolchains/recipes.js';

test('a cached server is used only if it has the version that its recipe names', async (t) => {
  const cache = realpathSync(await mkdtemp('/var/tmp/lt-cache-'));
  t.after(() => rmSync(cache, { recursive: true }));
  const bindir = join(cache, 'bin');
  mkdirSync(bindir);
  writeFileSync(join(bindir, 'postgres'), '#!/bin/sh\necho "postgres (PostgreSQL) 15.21 (Debian)"', { mode: 0o755 });
  for (const name of ['15', '15-new']) symlinkSync(bindir, join(cache, `${RECIPES[name].folder}.ready`));

  const script = `import { findToolchain } from './scripts/toolchains/index.js';
    for (const name of ['15-new', '15']) console.log(findToolchain(name));`;
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['--import=tsx', '--input-type=module', '-e', script],
    {
      env: { ...process.env, LT_TEST_CACHE: cache },
      encoding: 'utf8',
    },
  );
  assert.deepEqual([status, stdout], [1, `${bindir}\n`], stderr);
  assert.match(stderr, /The toolchain 15 must be version 15\.\d+, but \S+ is 15\.21\./);
});

test('without micromamba, a server from conda-forge is refused with the next step', () => {
  const script = `import { installCondaServer } from './scripts/toolchains/conda.js';
    process.env.PATH = '/nowhere';
    try { installCondaServer('17.5', '/nowhere'); } catch (error) { console.log(error.message); }`;
  const { stdout } = spawnSync(process.execPath, ['--import=tsx', '--input-type=module', '-e', script], {
    encoding: 'utf8',
  });
  assert.match(stdout, /17\.5 comes from conda-forge: install micromamba/);
});
