import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import pg from 'pg';
import { needs, Pair } from '../../support/pair.js';

const ROLE = 'ana@corp.example';

test("a real server's logs give the same statements in each of its languages", needs('15 17'), async (t) => {
  const pair = Pair.create(t, {
    versions: '15 17',
    rehearses: false,
    conf: [
      ...['logging_collector = on', `log_destination = 'stderr,csvlog,jsonlog'`, `log_filename = 'server.log'`],
      `log_line_prefix = '%m [%p] %q%a %u@%d '`,
    ],
    sql: `create role "${ROLE}" login superuser; create database "eu@app";`,
  });
  const localeDir = pair.old.whileRunning(() => pair.old.sql(`select setting from pg_config where name = 'LOCALEDIR'`));
  const languages = readdirSync(localeDir).filter((name) =>
    existsSync(join(localeDir, name, 'LC_MESSAGES/postgres-15.mo')),
  );
  assert.ok(languages.length > 5, `${localeDir} has the translations`);
  // Only a locale's name chooses the translation.
  for (const language of languages)
    cpSync('/usr/lib/locale/C.utf8', join(pair.home, 'locales', `${language}.UTF-8`), { recursive: true });
  pair.old.variables = { LOCPATH: join(pair.home, 'locales'), LANG: 'C' };
  pair.old.start();
  const expected = [];
  for (const language of languages) {
    for (const logging of ['log_statement=all', 'log_min_duration_statement=0']) {
      const client = new pg.Client({
        ...{ host: pair.home, port: pair.old.port, database: 'eu@app', user: ROLE, application_name: 'my app tool' },
        options: `-c lc_messages=${language}.UTF-8 -c ${logging}`,
      });
      await client.connect();
      const doomed = (label, times, rest = '') => {
        const name = `${language}_${logging.slice(4, 7)}_${label}`.toLowerCase();
        expected.push(`eu@app ${name} ${times}`);
        return `select checkpoints_timed as ${name}\nfrom pg_stat_bgwriter ${rest}`;
      };
      await client.query(`\n-- a note\n${doomed('plain', 1)}`);
      await client.query(doomed('unnamed', 1, `where $1 <> ''`), ['secret']);
      const named = { name: 'S_1', text: doomed('named', 3, 'limit $1'), values: [1] };
      for (let run = 0; run < 3; run++) await client.query(named);
      await assert.rejects(client.query(doomed('failed', 1, 'where 1 / (0 * buffers_alloc) = 1')), { code: '22012' });
      await client.end();
    }
  }
  pair.old.stop();

  for (const ending of ['log', 'csv', 'json']) {
    const log = join(pair.old.dataDir, 'log', `server.${ending}`);
    assert.match(readFileSync(log, 'utf8'), /Anweisung: .*语句: /s);
    const run = pair.check(['--only', 'queries', '--sql', log]).expect(1);
    assert.deepEqual(
      run.findings
        .map(({ database, excerpt, timesSeen }) => `${database} ${/ as (\w+)/.exec(excerpt)?.[1]} ${timesSeen}`)
        .sort(),
      expected.sort(),
      ending,
    );
    assert.match(run.check('queries').summary, / 0 could not be judged/);
    assert.doesNotMatch(run.stdout, /secret/);
  }
});
