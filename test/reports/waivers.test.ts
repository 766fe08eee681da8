import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readWaivers } from '../../src/waivers/file.js';
import { needs, Pair } from '../support/pair.js';

const ID = 'keywords:0123456789ab';
const FILE = `{\n  "formatVersion": 1,\n  "waivers": [\n    { "id": "${ID}", "reason": "geprüft 已审", "expires": "2031-01-31" }\n  ]\n}\n`;

function read(t, content) {
  const folder = mkdtempSync('/tmp/lt-waivers-');
  t.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'w.json'), content);
  const problems = [];
  return { waivers: readWaivers(join(folder, 'w.json'), problems), problems: problems.join('\n') };
}

test('a file reads the same however it was saved', (t) => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const saved = [
    FILE,
    `\ufeff${FILE}`,
    FILE.replaceAll('\n', '\r\n'),
    utf16(`\ufeff${FILE}`),
    utf16(`\ufeff${FILE}`).swap16(),
    utf16(FILE),
    `// ours\n${FILE.replace('" }', '", },')}`,
  ];
  for (const content of saved)
    assert.deepEqual(read(t, content), {
      waivers: [{ id: ID, reason: 'geprüft 已审', expires: '2031-01-31' }],
      problems: '',
    });
});

test('a broken file is refused with its line', (t) => {
  const faults = [
    [FILE.replace('"reason":', '"reason"'), /line 4: this is not valid JSON/],
    [FILE.replace('2031-01-31', '2031-02-30'), /line 4: "expires" must be a date/],
    [FILE.replace('expires', 'expiry'), /line 4: "expiry" is not a field/],
    [FILE.replace('geprüft 已审', ' '), /line 4: each waiver needs a "reason"/],
    [FILE.replace(ID, 'keywords'), /line 4: .*a whole check cannot be waived/],
    [FILE.replace(': 1,', ': 2,'), /line 2: format version 2 needs a later/],
    [Buffer.from(FILE, 'latin1'), /line 4: it is neither UTF-8 nor UTF-16/],
    ['', /line 1: this is not valid JSON/],
  ];
  for (const [content, message] of faults) assert.match(read(t, content).problems, message);
});

test('waived findings stay visible, ids outlive edits, and stale waivers are pointed out', needs('15 17'), (t) => {
  const body = (lead) =>
    `create or replace function who() returns text language sql as $$${lead}select system_user from logins$$;`;
  const pair = Pair.create(t, { versions: '15 17', sql: `create table logins (system_user text); ${body('')}` });
  const path = join(pair.home, 'waivers.json');
  const { errors } = pair.check(['--write-waivers', path]).expect(1);
  // Stored waivers depend on these staying the same in every release.
  assert.deepEqual(
    errors.map(({ id }) => id),
    ['keywords:44611bd95d49', 'keywords:54d32cc53c6a'],
  );
  assert.match(pair.check(['--write-waivers', path]).expect(2).problems, /exists/);

  pair.onOld(body('\n\n  '));
  assert.equal(
    pair
      .check(['--waivers', path])
      .expect(0)
      .findings.filter(({ waiver }) => waiver).length,
    2,
  );
  assert.match(
    pair.run(['--waivers', path, '--only', 'keywords']).stdout,
    /waived {2}app: function public.who\(\), line 3[\s\S]*PASS: 0 errors, 0 warnings, 2 waived/,
  );

  pair.onOld('drop function who');
  writeFileSync(path, readFileSync(path, 'utf8').replace('null', '"2020-01-01"'));
  const stale = (args, code) =>
    pair
      .check(['--waivers', path, ...args])
      .expect(code)
      .report.staleWaivers.map(({ why }) => why);
  assert.deepEqual(stale(['--only', 'keywords'], 1), ['expired', 'unused']);
  assert.deepEqual(stale(['--only', 'storage'], 0), ['expired']);
});

test('a check that did not run, or stopped early, cannot be waived', needs(), (t) => {
  const pair = Pair.create(t, { sql: 'create table hooks (fn regproc)' });
  const waiveAll = (name) => {
    pair.check(['--write-waivers', join(pair.home, name)]).expect(1);
    return pair.check(['--waivers', join(pair.home, name)]).expect(2).problems;
  };
  assert.match(waiveAll('refused.json'), /stopped at a waived finding/);
  pair.old.start();
  pair.old.stop('immediate');
  assert.match(waiveAll('crashed.json'), /not run/);
});
