import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { withDescendants } from '../../src/system/processes.js';
import { manifestOf } from '../../src/twin/make/manifest.js';

test("an empty index of large objects is copied, whatever the cluster's block size", async (t) => {
  const dataDir = mkdtempSync(join(tmpdir(), 'blocks-'));
  t.after(() => rmSync(dataDir, { recursive: true }));
  mkdirSync(join(dataDir, 'base/1'), { recursive: true });
  writeFileSync(join(dataDir, 'base/1/2683'), Buffer.alloc(32768));
  const emptied = async (pageBytes) => {
    const { files } = await manifestOf(
      { dataDir, name: 'old', control: { pageBytes } },
      { databases: [] },
      new Map(),
      undefined,
    );
    return files.filter(({ isEmptied }) => isEmptied).map(({ source }) => basename(source));
  };
  assert.deepEqual([await emptied(32768), await emptied(8192)], [[], ['2683']]);
});

test('a process that has lost our mark still counts, by its parent', () => {
  const all = [
    [12, 11],
    [10, 1],
    [11, 10],
    [20, 1],
  ].map(([pid, parent]) => ({ pid, parent }));
  assert.deepEqual(
    withDescendants([all[1]], all).map(({ pid }) => pid),
    [10, 11, 12],
  );
});
