import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import pg from 'pg';
import { needs, Pair } from '../../support/pair.js';

const SCHEMA = 'create table accounts (id int, "system_user" text, email text, seen timestamptz);';
const described = ({ findings }) => findings.map(({ kind, database, timesSeen }) => `${kind} ${database} ${timesSeen}`);

test('logs that a real server wrote, in each format', needs('15 17'), async (t) => {
  const conf = [
    ...['logging_collector = on', `log_destination = 'stderr,csvlog,jsonlog'`, `log_filename = 'server.log'`],
    `log_line_prefix = '%t [%p]: [%l-1] %q%-10u@%d (%a) '`,
  ];
  const pair = Pair.create(t, { versions: '15 17', conf, sql: `${SCHEMA} create database other;` });
  pair.old.start('-c log_min_duration_statement=0');
  const client = new pg.Client({
    host: pair.home,
    port: pair.old.port,
    database: 'app',
    user: pair.old.sql('select user'),
  });
  await client.connect();
  for (const ids of ['1', '2, 3', '4, 5, 6'])
    await client.query(
      `select id,\n\t"email",\n  system_user from accounts where email = 'secret ''${ids}\n"x"' and id in (${ids})`,
    );
  for (const email of ['secret-1', 'secret-2'])
    await client.query('select pg_is_in_recovery(), datname, daticulocale from pg_database where datname = $1', [
      email,
    ]);
  await client.query(`select system_user from where 'secret'`).catch(() => {});
  await client.end();
  pair.old.sql(`select 1 \\; show force_parallel_mode`, 'other');
  pair.old.stop();

  const logs = ['log', 'csv', 'json'].map((ending) => join(pair.old.dataDir, 'log', `server.${ending}`));
  for (const log of logs) {
    const run = pair.check(['--only', 'queries', '--sql', log]).expect(1);
    const result = run.check('queries');
    assert.deepEqual(
      described(result),
      ['reserved-in-code app 3', 'removed-column app 2', 'removed-setting other 1'],
      log,
    );
    assert.match(result.summary, /1 could not be judged \(the old server rejects 1 as well\)/);
    assert.doesNotMatch(run.stdout, /secret/);
    const lines = readFileSync(log, 'utf8').split('\n');
    for (const { line, subject } of result.findings)
      assert.ok(lines[line - 1].includes(subject.split('.').at(-1)), `${log}:${line}`);
  }

  // Each starts inside the first of the three entries, and ends inside its last.
  const pieces = logs.flatMap((log, at) => {
    const text = readFileSync(log, 'utf8');
    const path = join(pair.home, `piece${at}.${log.split('.').at(-1).toUpperCase()}.GZ`);
    writeFileSync(
      path,
      gzipSync(
        text.slice(text.indexOf('system_user from'), text.indexOf('force_parallel') + 5).replaceAll('\n', '\r\n'),
      ),
    );
    return ['--sql', path];
  });
  assert.deepEqual(
    described(
      pair
        .check(['--only', 'queries', ...pieces])
        .expect(1)
        .check('queries'),
    ),
    ['reserved-in-code app 6', 'removed-column app 6', 'sql-passed-over undefined undefined'],
  );
});

test('remembered statements are judged and left as they were', needs('13 17'), async (t) => {
  // The library and its size are only on the command line, and no database has the extension.
  const options = '-c shared_preload_libraries=pg_stat_statements -c pg_stat_statements.max=6000';
  const pair = Pair.create(t, { versions: '13 17', sql: SCHEMA });
  pair.old.whileRunning(() => {
    pair.old.sql(`${`select system_user from accounts where seen > now() - interval '1 day' and id = 7;`.repeat(3)}
      select extract(epoch from seen) from accounts; select "system_user" from accounts where email = 'secret';\n\\l\n\\d+ accounts`);
    pair.old.must('dump', [...pair.old.connection, '--create', 'app']);
  }, options);
  const saved = () => readFileSync(join(pair.old.dataDir, 'pg_stat/pg_stat_statements.stat'));
  const before = saved();
  const small = ['-o', '-c shared_preload_libraries=pg_stat_statements -c pg_stat_statements.max=100'];
  const result = pair
    .check(['--only', 'queries,rehearsal,upgrade-tool', ...small])
    .expect(1)
    .check('queries');
  assert.deepEqual(described(result), ['reserved-in-code app 3', 'result-changes app 1']);
  assert.equal(result.findings[0].object, 'of pg_stat_statements');
  assert.match(result.summary, /left out as written by the servers' own programs/);
  assert.ok(saved().equals(before));

  await t.test('on a running server, whose log gets no constant', () => {
    const script = join(pair.home, 'app.sql');
    writeFileSync(
      script,
      `select id from accounts where email = 'secret-2' and id = 424242; -- secret-3\nset work_mem = 'secret-4';`,
    );
    pair.old.whileRunning(() => {
      pair.old.sql('create extension pg_stat_statements', 'postgres');
      const remembered = () =>
        pair.old.sql(
          'select query, calls from pg_stat_statements order by 1, 2',
          "dbname=postgres options='-c pg_stat_statements.track=none'",
        );
      const entries = remembered();
      const run = pair.check(['--live', '--only', 'queries,upgrade-tool', '--sql', script]);
      assert.deepEqual(described({ findings: run.errors }), ['reserved-in-code app 3']);
      assert.deepEqual(remembered().split('\n'), entries.split('\n'));
    }, `${options} -c log_statement=all`);
    assert.doesNotMatch(readFileSync(join(pair.home, `${pair.old.port}.log`), 'utf8'), /secret-|424242/);
  });
});

test("pg_cron's jobs are judged in their own databases", needs('15 17'), (t) => {
  const pair = Pair.create(t, {
    versions: '15 17',
    conf: [`shared_preload_libraries = 'pg_cron,pg_stat_statements'`],
    sql: `${SCHEMA} select system_user from accounts limit 1; select system_user from accounts limit 2;
      \\c postgres
      create extension pg_cron;
      select cron.schedule_in_database('purge', '0 0 30 2 *', $$delete from accounts where system_user = 'secret'$$, 'app');
      select cron.schedule('fine', '0 0 30 2 *', 'vacuum');`,
  });
  const run = pair.check(['--only', 'queries']).expect(1);
  assert.deepEqual(
    run.findings.map(({ database, object, timesSeen, excerpt }) => [database, object, timesSeen, excerpt]),
    [
      ['app', 'of pg_stat_statements', 2, 'select system_user from accounts limit $1'],
      ['app', 'of pg_cron job purge', 1, `delete from accounts where system_user = '?'`],
    ],
  );
});
