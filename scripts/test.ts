// Sets up the servers, then runs the given test files or all of them.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { provide, TOOLCHAINS } from './toolchains/index.js';

const failures = await provide(TOOLCHAINS);
const notes = [...failures].map(
  ([name, reason]) => `${name} cannot be had here, so the tests that need it are skipped: ${reason}`,
);
for (const note of notes) console.error(note);
if (failures.size > 0 && process.env.CI) throw new Error('No test may be skipped in CI.');

const given = process.argv.slice(2);
const all = readdirSync('test', { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.test.ts'));
const files = given.some((word) => !word.startsWith('-')) ? given : [...given, ...all.map((name) => `test/${name}`)];
const { status } = spawnSync(
  process.execPath,
  ['--import', 'tsx', '--test', '--test-concurrency=2', '--test-reporter=spec', ...files],
  { stdio: 'inherit' },
);
for (const note of notes) console.error(note);
process.exitCode = status ?? 1;
