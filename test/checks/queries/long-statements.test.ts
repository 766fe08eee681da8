import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, Pair } from '../../support/pair.js';

test('a long statement has one finding, which points at its first fault', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17', rehearses: true, sql: 'create table t (id int, system_user text)' });
  const list = (item, separator = ', ') => Array.from({ length: 40_000 }, (_, at) => item(at)).join(separator);
  const script = join(pair.home, 'long.sql');
  const statements = [
    `select id as "😀😀", system_user from t where id in (${list(String)})`,
    `select id from t where ${list((at) => `system_user = 'secret${at}'`, ' or ')}`,
  ];
  writeFileSync(script, statements.join(';\n'));
  const run = pair.check(['--only', 'queries,rehearsal', '--sql', script]).expect(1);
  assert.deepEqual(
    run.errors.map(({ line, excerpt, underline }) => [
      line,
      underline.start,
      excerpt.substr(underline.start, underline.length),
    ]),
    statements.map((text, at) => [at + 1, text.indexOf('system_user'), 'system_user']),
  );
  assert.doesNotMatch(run.stdout, /secret/);
});
