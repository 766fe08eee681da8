import assert from 'node:assert/strict';
import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { findListeners } from '../../src/cluster/listeners.js';
import { Workspace } from '../../src/system/workspace.js';
import { LIBRARY_START, preload } from '../support/libraries.js';
import { needs, Pair } from '../support/pair.js';

/** It notes each start at which it would listen. No file names its setting, whose default is an address. */
const listener = (name) => `${LIBRARY_START}
static char *addresses;
void _PG_init(void) {
  DefineCustomStringVariable(${name}, "", NULL, &addresses, "localhost", PGC_POSTMASTER, 0, NULL, NULL, NULL);
  if (!*addresses) return;
  FILE *notes = fopen(NOTES, "a");
  fprintf(notes, "%s\\n", strrchr(DataDir, '/') + 1);
  fclose(notes);
}`;

function listening(t, name) {
  const pair = Pair.create(t, { versions: '16 17' });
  const notes = join(pair.home, 'listened');
  preload(pair, 'listener', listener(name), { NOTES: notes });
  return { pair, starts: () => (existsSync(notes) ? readFileSync(notes, 'utf8').trim().split('\n').sort() : []) };
}

test("no server of ours, of the tool's or of the twin's opens a library's listener", needs('16 17'), (t) => {
  const { pair, starts } = listening(t, '"oracle.listen_addresses"');
  const options = ['-o', '-c oracle.listen_addresses=127.0.0.1'];
  assert.equal(pair.check(['--rehearse', '--no-seal', ...options]).expect(0).report.proved, true);
  assert.deepEqual(starts(), []);
  assert.ok(pair.upgrade('--check').ok);
  assert.deepEqual(starts(), ['new', 'old'], "the tool's own starts do");
});

test('one that shows only in a running server is closed at once, and stays so', needs('16 17'), (t) => {
  const { pair, starts } = listening(t, 'psprintf("%s_addresses", "oracle.listen")');
  pair.check(['--rehearse', '--no-seal']).expect(0);
  assert.deepEqual(starts(), ['new', 'old']);
});

test("a fork's own is read from its description of its settings", async (t) => {
  const bindir = mkdtempSync(join(tmpdir(), 'lt-fork-'));
  const workspace = new Workspace();
  t.after(() => workspace.dispose().then(() => rmSync(bindir, { recursive: true })));
  const rows = ['listen_addresses', 'ivorysql.listen_addresses', 'extra_listen_addresses', 'port'];
  const described = rows.map((name) => `${name}\tpostmaster\tlike listen_addresses`).join('\n');
  writeFileSync(join(bindir, 'postgres'), `#!/bin/sh\n[ "$1" = --describe-config ] && echo '${described}'\n`);
  chmodSync(join(bindir, 'postgres'), 0o755);
  const runtime = { signal: new AbortController().signal, workspace, progress() {} };
  const cluster = { installation: { bindir, env: {} }, configDir: bindir, optionWords: [] };
  assert.deepEqual(await findListeners(runtime, cluster), rows.slice(1, 3));
});
