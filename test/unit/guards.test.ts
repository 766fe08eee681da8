import assert from 'node:assert/strict';
import { test } from 'node:test';
import { findingsOf } from '../../src/checks/behaviour/findings.js';
import { isGuarded } from '../../src/sql/guards.js';

const under = (...handles) => ({ testsVersion: false, handles: [], parent: { testsVersion: false, handles } });

test('a handler covers its own error, its class and nothing else', () => {
  for (const condition of ['undefined_column', '42703', 'syntax_error_or_access_rule_violation', '42000', 'others'])
    assert.equal(isGuarded(under(condition), '42703'), true, condition);
  for (const condition of ['undefined_table', '42P01', 'syntax_error', 'data_exception'])
    assert.equal(isGuarded(under(condition), '42703'), false, condition);
  assert.equal(isGuarded({ testsVersion: true, handles: [] }, '42703'), true);
  assert.equal(isGuarded(undefined, '42703'), false);
});

test('a refusal is an error for each user that nothing guards, and a warning for the others', () => {
  const change = { id: 'rule-privilege', refusedWith: '42601', message: 'It is refused.', remedy: '' };
  const users = Object.entries({
    bare: {},
    caught: { scope: under('syntax_error') },
    missed: { scope: under('undefined_table') },
    ofExtension: { extension: 'pgtap' },
    unlikely: { mayNotRun: true },
  }).map(([object, more]) => ({ database: 'app', objectType: 'function', object, ...more }));
  const twice = { ...users[0], scope: under('others') };
  assert.deepEqual(
    findingsOf([[change, [twice, ...users]]]).map(({ object, severity }) => `${object} ${severity}`),
    ['bare error', 'caught warning', 'missed error', 'ofExtension warning', 'unlikely warning'],
  );
});
