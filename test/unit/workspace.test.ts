import assert from 'node:assert/strict';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { JOURNAL_FILE, Workspace } from '../../src/system/workspace.js';

function open(t) {
  const workspace = new Workspace();
  t.after(() => workspace.dispose());
  workspace.record({ dataDirs: ['first'] });
  return { workspace, journal: join(workspace.path, JOURNAL_FILE) };
}

const read = (file) => JSON.parse(fs.readFileSync(file, 'utf8'));

test('the journal is replaced and never rewritten, so a kill cannot leave half of it', (t) => {
  const { workspace, journal } = open(t);
  const earlier = fs.openSync(journal, 'r');
  t.after(() => fs.closeSync(earlier));
  workspace.record({ dataDirs: ['second'] });
  assert.deepEqual([read(earlier).dataDirs, read(journal).dataDirs], [['first'], ['second']]);
});

test('a folder is in the journal before it exists, and not if it cannot be made', (t) => {
  const { workspace, journal } = open(t);
  const { mkdirSync } = fs;
  let recorded = [];
  const spy = t.mock.method(fs, 'mkdirSync', (...args) => {
    recorded = read(journal).folders;
    return mkdirSync(...args);
  });
  syncBuiltinESMExports();
  const folder = workspace.outsideFolder(workspace.path, 'scratch-');
  spy.mock.restore();
  syncBuiltinESMExports();
  assert.deepEqual([recorded, fs.statSync(folder).mode & 0o777], [[folder], 0o700]);

  assert.throws(() => workspace.outsideFolder(journal, 'scratch-'), /Temporary files cannot be written/);
  assert.deepEqual(read(journal).folders, [folder]);
});
