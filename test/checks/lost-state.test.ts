import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { OWNER } from '../../scripts/lab.js';
import { named, needs, Pair } from '../support/pair.js';
import { scenario } from '../support/scenario.js';

scenario('slots, origins, subscriptions and settings for all roles', {
  check: 'lost-state',
  versions: '15 17',
  conf: ['wal_level = logical'],
  sql: `select pg_create_logical_replication_slot('feed', 'pgoutput'), pg_create_physical_replication_slot('standby');
    select pg_replication_origin_create('upstream'); alter role all set work_mem = '7MB';
    create subscription incoming connection 'host=$HOME/nowhere' publication p with (connect = false, slot_name = none);`,
  warnings: ['slot feed', 'slot standby', 'origin upstream', 'subscription incoming', 'setting-for-all-roles work_mem'],
  inspect: (_, pair) => pair.check(['--fail-on', 'warning']).expect(1),
  truth: 'breaks',
  probe: `select count(*) from pg_replication_slots; select count(*) from pg_replication_origin where roname = 'upstream'; show work_mem`,
  fix: `select pg_drop_replication_slot(slot_name) from pg_replication_slots; select pg_replication_origin_drop('upstream');
    drop subscription incoming; alter role all reset all`,
});

test('an MD5 password is a warning only where the new cluster accepts nothing but SCRAM', needs(), (t) => {
  const pair = Pair.create(t, {
    sql: `set password_encryption = md5; create role legacy login password 'secret'; create role no_login password 'secret';
      set password_encryption = 'scram-sha-256'; create role modern login password 'secret';`,
  });
  const allow = (method) =>
    writeFileSync(pair.new.file('hba'), `local all ${OWNER.name} trust\nlocal all all ${method} # not md5\n`);
  const warnings = () => named(pair.check(['--only', 'lost-state']).expect(0).warnings);
  allow('md5');
  assert.deepEqual(warnings(), []);
  allow('scram-sha-256');
  assert.deepEqual(warnings(), ['md5-password legacy']);
  pair.assertTruth('clean');
  const logsIn = (role) => pair.new.trySql('select 1', `dbname=app user=${role} password=secret`).status === 0;
  assert.deepEqual(
    pair.new.whileRunning(() => ['legacy', 'modern'].map(logsIn)),
    [false, true],
  );
});
