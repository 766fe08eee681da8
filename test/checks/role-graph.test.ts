import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OBJECT_CHANGES } from '../../src/checks/behaviour/changes/objects.js';
import { needs, Pair } from '../support/pair.js';

const PLAIN = 'oid >= 16384 and not rolsuper';

/** The same questions as the server's own, slow, function answers them. */
const BY_SERVER = {
  'createrole-needs-admin': `rolcreaterole and (select bool_and(pg_has_role(r.oid, o.oid, 'member with admin option'))
    from pg_authid o where ${PLAIN} and o.oid <> r.oid) is not true`,
  'predefined-role-needs-inherit': `pg_has_role(r.oid, 'pg_read_all_stats', 'member') and not pg_has_role(r.oid, 'pg_read_all_stats', 'usage')`,
};

/** Each is added to those before it, with the users of the two changes that it leaves. */
const STEPS = [
  ['create role boss createrole', ['boss', '']],
  ['create role team; grant team to boss with admin option', ['', '']],
  ['create role worker; grant worker to team', ['boss', '']],
  ['grant worker to team with admin option', ['', '']],
  ['grant pg_monitor to worker; alter role team noinherit', ['', 'boss team']],
  ['grant worker to boss', ['', 'team']],
  ['create role chief superuser; grant boss to chief', ['', 'team']],
  ['create role deputy createrole; grant deputy to boss with admin option', ['deputy', 'team']],
  ['create role rival createrole', ['boss deputy rival', 'team']],
];

test('memberships are followed as pg_has_role follows them', needs('13 18'), (t) => {
  const { old } = Pair.create(t, { versions: '13 18', rehearses: false });
  const namesWhere = (condition) =>
    old.sql(`select string_agg(rolname, ' ' order by rolname) from pg_authid r where ${PLAIN} and ${condition}`);
  old.whileRunning(() => {
    for (const [step, expected] of STEPS) {
      old.sql(step);
      const ours = Object.keys(BY_SERVER).map((id) => OBJECT_CHANGES.find((change) => change.id === id).users);
      assert.deepEqual(Object.values(BY_SERVER).map(namesWhere), expected, step);
      assert.deepEqual(
        ours.map((users) => namesWhere(`oid in (select "objectId" from (${users}) u)`)),
        expected,
        step,
      );
    }
  });
});
