import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PLAIN_SQL } from '../../src/sql/lexer.js';
import { textOf, withoutLiterals } from '../../src/sql/without-literals.js';

const disarm = (text, dialect = {}) => textOf(withoutLiterals(text, { ...PLAIN_SQL, ...dialect }));

test('a NULL takes the place of each literal, and keeps its type', () => {
  for (const [text, expected] of [
    [`f('a') like 'b' escape 'c'`, 'f ( null ) like null escape null'],
    [`shop.zone '1'`, 'cast( null as shop . zone)'],
    [
      `timestamp(3) with time zone 'now' at time zone 'utc'`,
      'cast( null as timestamp ( 3 ) with time zone) at time zone null',
    ],
    [`double precision '1' + interval '1' day to hour`, 'cast( null as double precision) + cast( null as interval)'],
    [`extract('day' from x) || x'ff'`, 'extract ( epoch from x ) || null::bit'],
    [`a operator(b.=) u&'!0041' uescape '!'`, 'a operator ( b . = ) null'],
  ])
    assert.equal(disarm(text), expected);
});

test('whatever the text, no literal or comment can begin outside a quoted name', () => {
  const parts = [
    ...`'"$\\\`-/*\n e()`,
    '$$',
    '$a$',
    'u&',
    "q'[",
    "]'",
    '--',
    '/*',
    '*/',
    'a',
    '1',
    '\u3000',
    'uescape',
  ];
  let seed = 1;
  const pick = () => {
    seed = (seed * 48271) % 2147483647;
    return parts[seed % parts.length];
  };
  for (let round = 0; round < 20_000; round++) {
    const text = Array.from({ length: 12 }, pick).join('');
    const dialect = { backslashEscapes: round % 2 === 0, oracle: round % 3 === 0, backticks: round % 5 === 0 };
    assert.doesNotMatch(disarm(text, dialect).replace(/"[^"]*"/g, ''), /['"$]|--|\/\*/, JSON.stringify(text));
  }
});
