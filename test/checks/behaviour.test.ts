import assert from 'node:assert/strict';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { OBJECT_CHANGES } from '../../src/checks/behaviour/changes/objects.js';
import { CODE_CHANGES } from '../../src/checks/behaviour/inspector.js';
import { needs, Pair } from '../support/pair.js';
import { ALIKE, BROKEN, CALM, RARE, TABLES } from './behaviour-cases.js';

const usersOf = ({ objectType, object, related = [] }) => [`${objectType} ${object}`, ...related];

test('from 13 to 18, each change is told with its users, and the real upgrade bears it out', needs('13 18'), (t) => {
  const made = [TABLES, ...BROKEN.map(([, , sql]) => sql), ...CALM.map(([sql]) => sql)];
  const pair = Pair.create(t, { versions: '13 18', sql: made.join('\n') });
  const untouched = pair.fingerprint();
  const result = pair.check(['--only', 'behaviour,rehearsal']).expect(1);
  pair.assertLeftAsFound(untouched);
  const { findings, summary } = result.check('behaviour');
  assert.doesNotMatch(summary, /not looked at/);

  const isTold = ([subject, user]) =>
    findings.some((finding) => finding.subject === subject && usersOf(finding).some((name) => name.includes(user)));
  assert.deepEqual(
    BROKEN.filter((each) => !isTold(each)).map(([subject, user]) => `${subject}: ${user}`),
    [],
  );
  const isExpected = (subject, name) => BROKEN.some((each) => each[0] === subject && name.includes(each[1]));
  const unexpected = findings.flatMap((finding) =>
    usersOf(finding).flatMap((name) => (isExpected(finding.subject, name) ? [] : `${finding.subject}: ${name}`)),
  );
  assert.deepEqual(unexpected, ['edited-builtin: app: table information_schema.sql_features (changed: relacl)']);
  assert.deepEqual(
    findings
      .filter(({ severity }) => severity === 'error')
      .map(({ object }) => /\w+/.exec(object.replace('public.', ''))[0])
      .sort(),
    ['back', 'derive', 'hour_of', 'hurry', 'index_spans', 'login_shape', 'nameless', 'publish', 'relax', 'share'],
  );

  const without = pair.check(['--only', 'behaviour']).check('behaviour');
  assert.match(without.summary, /not looked at: constants in code/);
  for (const subject of ['extract-as-text', 'rule-privilege', 'stored-expression-tree'])
    assert.ok(
      without.findings.some((finding) => finding.subject === subject),
      `${subject} needs no twin`,
    );

  const probed = BROKEN.filter(([, , , probe]) => probe);
  const truths = pair.truths([...probed.map(([, , , probe]) => probe), ...CALM.map(([, probe]) => probe)]);
  assert.deepEqual(
    probed.filter((_, at) => truths[at] !== 'breaks').map(([, user]) => user),
    [],
  );
  assert.deepEqual(
    CALM.filter((_, at) => truths[probed.length + at] !== 'clean'),
    [],
  );
});

test('every listed change has a case', () => {
  const covered = [...BROKEN, ...Object.values(RARE).flat(), ...ALIKE].map(([id]) => id);
  assert.deepEqual(
    [...CODE_CHANGES, ...OBJECT_CHANGES].map(({ id }) => id).filter((id) => !covered.includes(id)),
    [],
  );
});

for (const [versions, cases] of Object.entries(RARE)) {
  test(
    `rarer changes from ${versions.replace(' ', ' to ')} are told, and the real upgrade bears them out`,
    needs(versions),
    (t) => {
      const made = [...cases.map(([, , sql]) => sql), ...ALIKE.map(([, sql]) => sql)];
      const pair = Pair.create(t, { versions, conf: ['track_commit_timestamp = on'], sql: made.join('\n') });
      pair.new.configure('track_commit_timestamp = on');
      const { findings } = pair.check(['--only', 'behaviour,rehearsal']).expect(0).check('behaviour');
      assert.deepEqual(findings.map(({ subject }) => subject).sort(), cases.map(([id]) => id).sort());
      for (const [id, user] of cases)
        assert.match(usersOf(findings.find(({ subject }) => subject === id)).join(), new RegExp(user));
      const probed = cases.filter(([, , , probe]) => probe);
      const truths = pair.truths(probed.map(([, , , probe]) => probe));
      assert.deepEqual(
        probed.filter((_, at) => truths[at] !== 'breaks').map(([id]) => id),
        [],
      );
    },
  );
}

test('each refusal is listed with the SQLSTATE that the new server gives', needs('13 18'), (t) => {
  const { new: target } = Pair.create(t, { versions: '13 18' });
  const refusals = CODE_CHANGES.filter(({ refusedWith }) => refusedWith);
  const codeOf = ({ trial }) =>
    /ERROR: +(\w{5})/.exec(
      target.trySql(`\\set VERBOSITY sqlstate\nbegin; ${trial.join(';')};`, 'postgres').stderr,
    )?.[1];
  assert.deepEqual(
    target.whileRunning(() => refusals.map((change) => `${change.id} ${codeOf(change)}`)),
    refusals.map(({ id, refusedWith }) => `${id} ${refusedWith}`),
  );
});

test('authentication rules are held against the new server, and secrets stay unsaid', needs('13 15'), (t) => {
  const pair = Pair.create(t, {
    versions: '13 15',
    sql: `create extension pgcrypto; create role staff;
      set password_encryption = md5;
      create role clerk login password 'a' in role staff; create role legacy login password 'b' in role staff;
      create function reveal(v bytea) returns bytea language sql as $$ select decrypt(v, 'hunter2', 'bf') $$;
      create function calm(v bytea) returns bytea language sql as $$ select digest(decrypt(v, 'hunter2', 'aes/pad:none'), 'sha256') $$;`,
  });
  appendFileSync(
    pair.old.file('hba'),
    'hostssl all all 10.0.0.0/8 md5 clientcert=1 # one\nhostssl all all 10.0.0.0/8 cert\n',
  );
  const own = readFileSync(pair.new.file('hba'), 'utf8');
  writeFileSync(pair.new.file('hba'), `local all legacy md5\nlocal all +staff scram-sha-256\n${own}`);
  const result = pair.check(['--only', 'behaviour,rehearsal']).expect(1);
  assert.deepEqual(
    result
      .check('behaviour')
      .findings.map(({ kind, object, subject }) => `${kind} ${object ?? subject}`)
      .sort(),
    ['password-meets-scram clerk', 'refused-authentication-rule clientcert=1', 'refused-use public.reveal(bytea)'],
  );
  assert.doesNotMatch(result.stdout, /hunter2/);
  const logIn = (user, password) => `\\connect -reuse-previous=on "user=${user} password=${password}" \\\\ select 1`;
  assert.deepEqual(
    pair.truths([
      logIn('clerk', 'a'),
      logIn('legacy', 'b'),
      `select reveal('eight by')`,
      `select calm('sixteen letters.')`,
    ]),
    ['breaks', 'clean', 'breaks', 'clean'],
  );
});
