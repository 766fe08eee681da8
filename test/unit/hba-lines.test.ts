import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { test } from 'node:test';
import { readHbaLines } from '../../src/cluster/hba-lines.js';

test('authentication rules keep their places through comments, continuations, CRLF and includes', (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'hba-'));
  t.after(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'more'));
  writeFileSync(join(folder, 'more/a.conf'), 'local "a#b" all md5');
  writeFileSync(join(folder, 'more/b.txt'), 'local all all reject');
  writeFileSync(
    join(folder, 'hba'),
    '# one\r\nlocal all \\\r\n@staff peer # two\r\n\r\ninclude_dir more\ninclude_if_exists gone\nlocal all all trust',
  );
  assert.deepEqual(
    readHbaLines(join(folder, 'hba'), 16).map(({ file, line, text }) => `${relative(folder, file)}:${line} ${text}`),
    [`hba:2 local all @${folder}/staff peer`, 'more/a.conf:1 local "a#b" all md5', 'hba:7 local all all trust'],
  );
  assert.equal(readHbaLines(join(folder, 'hba'), 13).length, 5, 'with no continuation and no include');
});
