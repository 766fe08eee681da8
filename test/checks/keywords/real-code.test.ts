import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { findToolchain } from '../../../scripts/toolchains/index.js';
import { bindirsOf, needs, Pair, skipUnless } from '../../support/pair.js';

const root = findToolchain('real-code');

function realCode() {
  const extensions = join(root, 'usr/share/postgresql/15/extension');
  const script = (name) =>
    readFileSync(
      join(
        extensions,
        readdirSync(extensions).find((file) => new RegExp(`^${name}--[\\d.]+\\.sql$`).test(file)),
      ),
      'utf8',
    );
  const migrations = join(root, 'graphile-worker/sql');
  return {
    pgtap: script('pgtap'),
    partman: `create schema partman; ${script('pg_partman')
      .replaceAll('@extschema@', 'partman')
      .replace(/^SELECT pg_catalog.pg_extension_config_dump.*$/gm, '')}`,
    worker: `create schema worker; ${readdirSync(migrations)
      .sort()
      .map((name) => readFileSync(join(migrations, name), 'utf8'))
      .join(';\n')
      .replaceAll(':GRAPHILE_WORKER_SCHEMA', 'worker')}`,
    boss: createRequire(import.meta.url)(join(root, 'pg-boss/src/plans.js')).create('pgboss', 24),
  };
}

test(
  'real code that others wrote gives no false error, checked or rehearsed',
  skipUnless(root && bindirsOf('15 17'), 'the real code'),
  (t) => {
    const pair = Pair.create(t, { versions: '15 17' });
    pair.old.whileRunning(() => {
      for (const [name, sql] of Object.entries(realCode()))
        pair.old.sql(`create database ${name};\n\\c ${name}\nbegin; ${sql}; commit`);
    });
    const result = pair.check(['--rehearse']);
    t.diagnostic(
      `${result.check('rehearsal').summary}; ${result.errors.length} errors; warnings: ${result.warnings.map(({ kind, subject }) => `${kind} ${subject}`).join(', ')}`,
    );
    result.expect(0);
    assert.deepEqual(result.check('behaviour').findings, []);
    assert.ok(Number(/(\d+) routines/.exec(result.check('rehearsal').summary)[1]) > 1000);
    pair.assertTruth('clean', `\\c pgtap\nselect plan(1); select has_schema('public')`);
  },
);

test('every contrib extension that loads on both sides gives no error', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17' });
  const loadable = (cluster, database) =>
    cluster.whileRunning(() => {
      const names = cluster.sql('select name from pg_available_extensions order by 1', database).split('\n');
      return names.filter(
        (name) =>
          cluster.trySql(`begin; create extension if not exists "${name}" cascade; rollback`, database).status === 0,
      );
    });
  const onNew = loadable(pair.new, 'postgres');
  const shared = loadable(pair.old, 'app').filter((name) => onNew.includes(name));
  pair.onOld(shared.map((name) => `create extension if not exists "${name}" cascade;`).join('\n'));
  pair.check(['--rehearse']).expect(0);
  assert.ok(shared.length > 35);
  t.diagnostic(`${shared.length} extensions`);
  pair.assertTruth('clean');
});
