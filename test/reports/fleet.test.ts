import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, Pair, runCommand } from '../support/pair.js';
import { assertMatchesSchema } from '../support/schema.js';

test('a node that is missing, unreadable or unlike the rest is never a pass', needs(), (t) => {
  const pair = Pair.create(t);
  const { report } = pair.check(['--only', 'storage']).expect(0);
  const save = (name, content) => writeFileSync(join(pair.home, `${name}.json`), content);
  const node = (name, change = {}) => JSON.stringify({ ...report, host: name, ...change });
  save('a', node('a'));
  save('b', Buffer.from(`\ufeff${node('b')}`, 'utf16le'));
  save('copy', node('a'));
  save('other', node('other', { new: { ...report.new, version: '99.1' } }));
  save('cut', node('cut').slice(0, 80));
  save('hollow', '{ "schemaVersion": 1, "verdict": "pass" }');
  save(
    'failing',
    pair.check(['--only', 'storage', '-r', '999999']).stdout.replace('"verdict": "pass"', '"verdict": "fail"'),
  );
  const merge = (...args) => {
    const { status, stdout } = runCommand(['merge', '--format', 'json', 'a.json', 'b.json', ...args], {
      cwd: pair.home,
    });
    const fleet = JSON.parse(stdout);
    assertMatchesSchema(fleet);
    return [status, fleet.nodes.flatMap(({ problems }) => problems).join()];
  };
  assert.deepEqual(
    merge('--expect', 'a,b', '--output', 'fleet.html', '--output', 'fleet.md', '--output', 'fleet.xml'),
    [0, ''],
  );
  for (const name of ['fleet.html', 'fleet.md'])
    assert.match(readFileSync(join(pair.home, name), 'utf8'), /PASS: 2 of 2 nodes pass/);
  assert.deepEqual(merge('failing.json'), [1, '']);
  const faults = [
    [['absent.json'], /cannot be read \(ENOENT\)/],
    [['cut.json'], /cannot be read/],
    [['hollow.json'], /is not the report of a node/],
    [['other.json'], /to \w+ 99.1, and the others/],
    [['copy.json'], /copy of the report of a/],
    [['--expect', 'a,b,c'], /no report for it/],
    [['--expect', '3'], /no report for it/],
  ];
  for (const [args, cause] of faults) {
    const [status, problems] = merge(...args);
    assert.equal(status, 2);
    assert.match(problems, cause);
  }
  assert.match(runCommand(['merge', 'a.json', '--output', 'a.json'], { cwd: pair.home }).stderr, /would overwrite/);
});
