import assert from 'node:assert/strict';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { OWNER } from '../../scripts/lab.js';
import { Session, withSession } from '../../src/pg/session.js';
import { named, needs, Pair } from '../support/pair.js';

/** An ordinary role's function that leaves a file behind if it ever has a superuser's rights. */
const TRAP = `
  create role plain; grant all on schema public to plain; set role plain;
  create function leave_mark(what text) returns void language plpgsql as $$
    begin execute format('copy (select %L) to %L', what, '$HOME/mark'); exception when insufficient_privilege then end $$;
  create function trap(what text) returns boolean language plpgsql immutable as $$
    begin perform public.leave_mark(what); return true; end $$;
  create domain grade as int check (public.trap('a check of ' || value));
  create domain folded as int check (public.trap('a planned check'));
  create type pair as (a grade, b grade);
  create type grades as range (subtype = grade);
  create function takes(pair default '(1,2)') returns int language sql immutable as 'select 1';
  create function bump(int) returns int language sql immutable as 'select $1 + 1';
  create table items (a int);
  create table parted (a int, p pair default '(3,4)') partition by list ((public.trap('a partition key') and a > 0));
  create table indexed (a int); create index on indexed (a) where public.trap('an index');`;

const EXPRESSIONS = [
  `('(1,2)'::public.pair).a`,
  `cardinality('{1}'::public.grade[])`,
  `lower(public.grades '[1,2]')`,
  `public.takes($q$(1,2)$q$) + public.takes(E'(1,\\x32)') + public.takes(U&'(1,!0032)' uescape '!') + public.takes()`,
  `public.takes('(1,' -- "\n '2)') /* ' /* */ */ + public.takes('(5,6)')`,
  'null::public.folded',
  '(select count(*) from public.parted, public.indexed)',
];

/** Each is behind an index, and also needs a path, which shows that it was examined. */
function plant(expressions, languages) {
  const routines = expressions.flatMap((expression, at) =>
    languages.map((language) => {
      const value = `((${expression}) + bump($1))::int`;
      const body =
        language === 'sql' ? `select ${value}` : `declare p public.pair := '(7,8)'; begin return ${value}; end`;
      return { name: `${language}_${at}`, language, body };
    }),
  );
  const sql = routines.map(
    ({ name, language, body }) =>
      // From 17 on the index cannot be built on the final body.
      `create function ${name}(int) returns int language sql immutable as 'select $1'; create index on items (${name}(a));
       create or replace function ${name}(int) returns int language ${language} immutable as $f$ ${body} $f$;`,
  );
  return { sql: sql.join('\n'), found: routines.map(({ name }) => `needs-search-path public.${name}(integer)`).sort() };
}

function assertNothingRan(pair, args, inspect) {
  const mark = join(pair.home, 'mark');
  for (const isLive of [false, true]) {
    if (isLive) pair.old.start();
    const result = pair.check([...args, ...(isLive ? ['--live'] : [])]);
    assert.equal(existsSync(mark) && readFileSync(mark, 'utf8'), false, `a user's code ran, live: ${isLive}`);
    inspect(result);
  }
  pair.old.sql(`select '(1,2)'::pair`);
  assert.ok(existsSync(mark), 'the trap works');
}

test("no user's code runs on a real cluster, whatever its literals", needs('15 17'), (t) => {
  const { sql, found } = plant(EXPRESSIONS, ['sql', 'plpgsql']);
  // The column's type changes in 17, so the view is traced to its source.
  const view = `create materialized view kept as select attstattarget, '(1,2)'::pair as "{p" from pg_attribute limit 1;`;
  const pair = Pair.create(t, { versions: '15 17', sql: `${TRAP} ${sql} ${view}` });
  assertNothingRan(pair, ['--fix-dir', join(pair.home, 'tmp/fixes')], (result) => {
    rmSync(join(pair.home, 'tmp/fixes'), { recursive: true });
    assert.deepEqual(named(result.expect(1).errors.filter(({ check }) => check === 'search-path')), found);
    assert.match(result.findings.find(({ kind }) => kind === 'retyped-column').message, /^It stores .*attstattarget/);
  });
});

test("nor through JSON_VALUE, a login trigger or the upgrade tool's check", needs('17 18'), (t) => {
  const { sql } = plant(
    [
      `json_value('1', '$' returning public.folded)`,
      `select x from json_table('1', '$' columns (x public.folded path '$'))`,
      `json_value('1', '$' returning int)`,
    ],
    ['sql'],
  );
  const login = `create function greet() returns event_trigger language plpgsql as $$ begin perform public.trap('a login'); end $$;
    reset role; create event trigger greet on login execute function greet();`;
  const pair = Pair.create(t, { versions: '17 18', sql: `${TRAP} ${sql} ${login}` });
  assertNothingRan(pair, [], (result) => {
    assert.deepEqual(named(result.expect(1).errors), ['needs-search-path public.sql_2(integer)']);
    assert.deepEqual(
      named(result.warnings),
      [0, 1].map((at) => `needs-search-path public.sql_${at}(integer)`),
    );
  });
});

test(
  'a question about grammar cannot be cut short, so that the server goes on to analyse it',
  needs('15 17'),
  async (t) => {
    const pair = Pair.create(t, { versions: '15 17', sql: TRAP });
    pair.old.start();
    const endpoint = { host: pair.home, port: pair.old.port, user: OWNER.name, major: 15, isLive: true };
    await withSession(
      Session.open({ signal: new AbortController().signal }, endpoint, { name: 'app' }),
      async (session) => {
        // After a NUL, the rest of the message can pass for the types of five parameters.
        for (const ending of ['', ' --', ' /*', " '", '\0\0\x05xx'])
          await session.parses(`select '(1,2)'::public.pair${ending}`);
      },
    );
    assert.equal(existsSync(join(pair.home, 'mark')), false);
  },
);
