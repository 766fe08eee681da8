import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, Pair } from '../../support/pair.js';

const READY = String.raw`select current_setting('server_version_num')::int >= 170000 as is_new \gset
\if :is_new
  select num_timed from pg_stat_checkpointer;
  select * from pg_stat_bgwriter;
\else
  select checkpoints_timed from pg_stat_bgwriter;
\endif
select
\if :is_new
  datlocale
\else
  daticulocale
\endif
  from pg_database;
\copy (select datname from pg_database) to /dev/null csv
\copy accounts (id, "system_user") from stdin
1	select checkpoints_req from pg_stat_bgwriter;
\.
`;

/** Each works before the upgrade and fails after it, on its last line but for an \endif. */
const BROKEN = [
  'select :SERVER_VERSION_NUM >= 180000 as is_new \\gset\n\\if :is_new\n\\else\nselect checkpoints_req from pg_stat_bgwriter;\n\\endif',
  'select not pg_is_in_recovery() as is_primary \\gset\n\\if :is_primary\nselect buffers_backend from pg_stat_bgwriter;\n\\endif',
  '\\copy (select buffers_checkpoint from pg_stat_bgwriter) to /dev/null with (format csv)',
  '\\copy accounts (id, system_user) to /dev/null',
  '\\copy pg_database (datname, daticulocale) to /dev/null',
];

const UNDECIDED = String.raw`select md5(version()) < 'g' as is_fine \gset
\if :is_fine
select checkpoint_sync_time from pg_stat_bgwriter;
\endif`;

test("psql's branches and \\copy are judged as psql runs them", needs('15 17'), (t) => {
  const sql = 'create table accounts (id int, "system_user" text)';
  const pair = Pair.create(t, { versions: '15 17', rehearses: true, sql });
  const scripts = { ready: READY, undecided: UNDECIDED, ...BROKEN };
  const args = Object.entries(scripts).flatMap(([name, text]) => {
    writeFileSync(join(pair.home, `${name}.sql`), text);
    return ['--sql', join(pair.home, `${name}.sql`)];
  });
  const { findings, summary } = pair.check(args).expect(1).check('queries');
  assert.deepEqual(findings.map(({ severity, file, line }) => `${severity} ${file.split('/').at(-1)}:${line}`).sort(), [
    ...BROKEN.map((text, at) => `error ${at}.sql:${text.replace('\n\\endif', '').split('\n').length}`),
    'notice ready.sql:6',
    'warning undecided.sql:3',
  ]);
  assert.match(summary, /1 statement left out as in a branch that the new version does not take/);

  const truths = pair.truths([`\\o /dev/null\n${READY}`, ...BROKEN]);
  assert.deepEqual(truths, ['clean', ...BROKEN.map(() => 'breaks')]);
});
