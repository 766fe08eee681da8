import assert from 'node:assert/strict';
import { test } from 'node:test';
import { named, needs, Pair } from '../support/pair.js';

const sql = (body) => (name) => `create function ${name}() returns text language sql as $b$ ${body} $b$;`;
const view = (body) => (name) =>
  `create view ${name} as ${body}; create function ${name}() returns text language sql as 'select count(*)::text from ${name}';`;
const plpgsql = (declared, body) => (name) =>
  `create function ${name}() returns text language plpgsql as $b$ declare ${declared}; begin ${body}; end $b$;`;
const planned = (options, result, declared = 'shown json') =>
  plpgsql(declared, `execute 'explain (${options}) select 1' into shown; ${result}`);
const ofScratch = (options, result) =>
  plpgsql(
    'shown text',
    `create temp table scratch (); execute 'explain (${options}) table scratch' into shown; return ${result}`,
  );
const settings = (rest) => sql(`select count(*)::text from pg_settings s ${rest}`);
const RIGHTS = `from pg_class c, aclexplode(coalesce(c.relacl, acldefault('r', c.relowner)))`;
const rights = (alias, filter) => `select 1 as one ${RIGHTS} ${alias} where relname = 'items' and ${filter}`;
const counted = (query) => sql(`select count(*)::text from (${query}) q`);
const ROWS = `shown -> 0 -> 'Plan' ->> 'Actual Rows'`;

/** Each answers differently after the upgrade. */
const WARNED = {
  by_name: settings(`where name = 'wal_keep_segments' or s.name = 'lc_collate'`),
  by_reverse: settings(`where 'lc_collate' = s.name`),
  by_list: settings(`where lower(name) in ('work_mem', 'lc_collate')`),
  by_array: settings(`where name::text = any (array['work_mem', 'lc_collate'])`),
  by_case: settings(`where case name when 'lc_collate' then true end`),
  by_join: settings(`join (values ('lc_collate')) wanted(name) using (name)`),
  by_subquery: settings(`where name in (select unnest(array['lc_collate']))`),
  whole_rows: planned('analyze, format json', `return (${ROWS})::int`),
  rows_in_text: planned('analyze, costs off', `return substring(shown from 'rows=(\\d+) ')`, 'shown text'),
  schema_in_text: ofScratch('verbose', `shown ~ 'pg_temp_'`),
  schema_in_json: ofScratch('verbose, format json', `shown::json -> 0 -> 'Plan' ->> 'Schema' ~ '\\d'`),
  all_but_one: counted(rights('a', `a.privilege_type <> 'SELECT'`)),
  all_but_some: view(rights('a(giver, taker, what, passes)', `what not in ('SELECT', 'UPDATE')`)),
  other_column: counted(rights('a', `(c.relname = 'insert' or true)`)),
};

/** Each answers as before. */
const QUIET = {
  advice: sql(`select 'It is small. Raise it.' from pg_settings where name = 'work_mem'`),
  label: sql(`select 'lc_collate' from pg_settings where name = 'work_mem'`),
  odd_name: settings(`where name in ('request.header.user-agent')`),
  left_out: settings(`where name = 'work_mem' and name <> 'lc_collate' and setting <> 'lc_ctype'`),
  timed: planned(
    'analyze, format json',
    `return shown -> 0 -> 'Plan' ->> 'Actual Total Time' is null or shown -> 0 -> 'Plan' ->> 'Plan Rows' = '1'`,
  ),
  decimal_rows: planned('analyze, format json', `return (${ROWS})::numeric = 1`),
  kept_as_decimal: planned('analyze, format json', `n := ${ROWS}; return n = 1`, 'shown json; n numeric'),
  time_in_text: planned('analyze', `return shown ~ 'actual time'`, 'shown text'),
  spilled: planned('analyze, verbose, buffers, format json', `return shown -> 0 -> 'Plan' ->> 'Temp Read Blocks'`),
  node_type: ofScratch('verbose, format json', `shown::json -> 0 -> 'Plan' ->> 'Node Type'`),
  attempted: planned('verbose', `attempts := 1; return shown`, 'shown text; attempts int'),
  renamed: view(rights('a(giver, taker, what, passes)', `what in ('SELECT', 'UPDATE')`)),
  in_array: counted(rights('as a(giver, taker, what, passes)', `a.what = any ('{SELECT,UPDATE}')`)),
  relabelled: counted(
    `select from (select relname, privilege_type as what ${RIGHTS}) p where relname = 'items' and what = 'DELETE'`,
  ),
  in_loop: plpgsql(
    'r record; n int := 0',
    `for r in select a.* ${RIGHTS} a where relname = 'items' loop if r.privilege_type in ('SELECT') then n := n + 1; end if; end loop; return n`,
  ),
};

test('code is warned of a change only if it meets it', needs('13 18'), (t) => {
  const cases = Object.entries({ ...WARNED, ...QUIET });
  const made = cases.map(([name, make]) => make(name));
  const pair = Pair.create(t, { versions: '13 18', rehearses: true, sql: `create table items (); ${made.join('\n')}` });
  const { warnings } = pair.check().expect(0);
  const users = warnings.flatMap(({ object, related = [] }) => [object, ...related]);
  const warned = Object.keys(WARNED).sort();
  assert.deepEqual([...new Set(users.map((user) => /public\.(\w+)/.exec(user)[1]))].sort(), warned);
  const truths = pair.truths(cases.map(([name]) => `select ${name}()`));
  assert.deepEqual(cases.flatMap(([name], at) => (truths[at] === 'clean' ? [] : name)).sort(), warned);
});

test("a collation's new version is a warning only if something uses it", needs('15 18'), (t) => {
  const names = ['idle', 'of_index', 'of_column', 'of_view', 'of_body'];
  // ICU puts a symbol before the letters once it knows it, and an unknown character last.
  const sorted = (collation) => `select U&'\\+002FFC' < 'a' collate ${collation}`;
  const pair = Pair.create(t, {
    versions: '15 18',
    rehearses: true,
    sql: `${names.map((name) => `create collation ${name} (provider = icu, locale = 'en');`).join('\n')}
      create table titles (name text, other text collate of_column); create index on titles (name collate of_index);
      create view shaken as ${sorted('of_view')};
      create function shaken() returns bool language sql as $$ ${sorted('public.of_body')} $$;
      create database bare template template0 locale_provider icu icu_locale 'en';
      create database filled template bare; \\c filled
      create table notes (body text);`,
  });
  const { findings } = pair.check().expect(0).check('collations');
  const having = (severity) => named(findings.filter((finding) => finding.severity === severity));
  assert.deepEqual(having('notice'), ['collation-version bare', 'collation-version public.idle']);
  assert.deepEqual(
    having('warning'),
    ['filled', ...names.slice(1).map((name) => `public.${name}`)].map((name) => `collation-version ${name}`).sort(),
  );
  assert.deepEqual(
    findings.filter(({ remedy }) => remedy.includes('REINDEX')).map(({ object }) => object),
    ['public.of_index'],
  );
  assert.deepEqual(pair.truths(['table shaken', 'select shaken()', 'table titles']), ['breaks', 'breaks', 'clean']);
});
