// What one check finds must not be lost to another's finding, or to a handler that cannot catch it.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { checkWithScripts } from './fixes/support.js';
import { named, needs, Pair } from './support/pair.js';

const routine = (name, body) => `create function ${name}() returns void language plpgsql as $$ begin ${body}; end $$;`;

test('an error that a check finds alone is in the full run too', needs('15 17'), (t) => {
  const released = readFileSync(new URL('released/cluster.sql', import.meta.url), 'utf8');
  const pair = Pair.create(t, { versions: '15 17', sql: released });
  const full = pair.check().expect(1);
  // One without an object only says that the tool stopped.
  const standsFor = (other, { check, id, database, object }) =>
    other.id === id ||
    (other.confirmedBy?.includes(check) &&
      (!object ||
        (other.database === database && other.object === object) ||
        other.related?.some((label) => label.includes(object))));
  let merged = 0;
  for (const { id } of full.report.checks) {
    const alone = pair.check(['--only', /^(routine-bodies|stored-rows|behaviour)$/.test(id) ? `${id},rehearsal` : id]);
    const absent = alone.errors.filter((error) => error.check === id && !full.errors.some((it) => it.id === error.id));
    merged += absent.length;
    assert.deepEqual(named(absent.filter((error) => !full.errors.some((other) => standsFor(other, error)))), [], id);
    if (alone.errors.some(({ check }) => check === id)) assert.equal(full.check(id).status, 'fail');
  }
  assert.ok(merged > 0, 'some errors were merged');
});

test('neither a harmless keyword nor a handler of another error hides a break', needs('13 18'), (t) => {
  const gone = 'perform (b).checkpoints_timed from (select w as b from pg_stat_bgwriter w) s';
  const pair = Pair.create(t, {
    versions: '13 18',
    sql: `create table t (plan int); insert into t values (1);
      ${routine('glued', `execute 'select plan, ' || '1x from t'`)}
      ${routine('missed', `${gone}; exception when undefined_table then null`)}
      ${routine('caught', `${gone}; exception when undefined_column then null`)}`,
  });
  const { errors, warnings } = pair.check(['--skip', 'routine-bodies']).expect(1);
  assert.deepEqual(errors.map(({ object }) => object).sort(), ['public.glued()', 'public.missed()']);
  assert.ok(named(warnings).includes('routine-rejected public.caught()'));
  assert.deepEqual(pair.truths(['glued', 'missed', 'caught'].map((name) => `select ${name}()`)), [
    'breaks',
    'breaks',
    'clean',
  ]);
});

test('a waived index is still rebuilt for its collation, and an open one only once', needs('13 17'), (t) => {
  const pair = Pair.create(t, {
    versions: '13 17',
    sql: `create table labels (n text collate "en-x-icu" primary key);
      insert into labels select 'w' || g from generate_series(1, 300) g union select U&'\\+01FAE0' || g from generate_series(1, 9) g`,
  });
  const rebuilds = (result) => result.script('after.sql').match(/^REINDEX .*labels_pkey/gm).length;
  assert.equal(rebuilds(checkWithScripts(pair).expect(1)), 1);
  const waivers = join(pair.home, 'waivers.json');
  writeFileSync(
    waivers,
    JSON.stringify({ formatVersion: 1, waivers: [{ kind: 'index-misses-rows', reason: 'It is rebuilt.' }] }),
  );
  assert.equal(rebuilds(checkWithScripts(pair, ['--waivers', waivers], 'waived').expect(0)), 1);
});

test("a running server's stored values are sampled too", needs('15 17'), (t) => {
  const initdb = ['-k'];
  const pair = Pair.create(t, {
    ...{ versions: '15 17', initdb, initdbNew: initdb },
    sql: `create function f() returns int language sql as 'select 1';
      create table hooks (callee oid); create index on hooks ((callee::text)); insert into hooks select 'f'::regproc`,
  });
  const warningsOf = (...args) => named(pair.check(args).expect(0).warnings);
  assert.deepEqual(warningsOf(), ['version-bound-value public.hooks.callee']);
  pair.old.start();
  assert.deepEqual(warningsOf('--live', '--rehearse'), ['version-bound-value public.hooks.callee']);
});

test('a handler of the error that one form of a refusal raises excuses that form alone', needs('15 18'), (t) => {
  const forms = [
    ['tested', `perform has_table_privilege('p', 'rule')`, 'invalid_parameter_value', 'syntax_error'],
    ['altered', 'alter table p set logged', 'wrong_object_type', 'feature_not_supported'],
  ];
  const handling = (name, body, condition) => routine(name, `${body}; exception when ${condition} then null`);
  const pair = Pair.create(t, {
    versions: '15 18',
    sql: `create table p (a int) partition by list (a);
      ${forms.map(([name, body, right, wrong]) => handling(name, body, right) + handling(`${name}_badly`, body, wrong)).join('')}`,
  });
  const { errors } = pair.check(['--only', 'behaviour,rehearsal']).expect(1);
  assert.deepEqual(errors.map(({ object }) => object).sort(), ['public.altered_badly()', 'public.tested_badly()']);
  const probes = ['tested', 'altered', 'tested_badly', 'altered_badly'].map((name) => `select ${name}()`);
  assert.deepEqual(pair.truths(probes), ['clean', 'clean', 'breaks', 'breaks']);
});

test('what ALTER ROLE ALL sets does not reach the restore', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17', sql: 'alter role all set synchronous_commit = on' });
  pair.new.configure(`synchronous_standby_names = 'standby_a'`);
  pair.check().expect(0);
});

test('empty tables do not use up the sample of stored values', needs('15 17'), (t) => {
  const empty = Array.from({ length: 201 }, (_, at) => `create table empty_${at} (callee oid);`);
  const pair = Pair.create(t, {
    versions: '15 17',
    sql: `create function f() returns int language sql as 'select 1'; ${empty.join('')}
      create table hooks as select 'f'::regproc::oid as callee`,
  });
  assert.deepEqual(named(pair.check().expect(0).warnings), ['version-bound-value public.hooks.callee']);
});
