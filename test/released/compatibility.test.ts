// Earlier releases wrote these files, for 15 to 17: the report and the waivers for cluster.sql. Never make them again.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { bindirsOf, needs, Pair, runCommand } from '../support/pair.js';
import { assertStoredIds } from './ids.js';

const stored = (name) => fileURLToPath(new URL(name, import.meta.url));
const report = JSON.parse(readFileSync(stored('report-1.json'), 'utf8'));
const findings = report.checks.flatMap((check) => check.findings);

test('every finding of a stored report keeps its id, and its stored waiver still holds', needs('15 17'), (t) => {
  const pair = Pair.create(t, { versions: '15 17', sql: readFileSync(stored('cluster.sql'), 'utf8') });
  const today = pair.check(['--rehearse', '--waivers', stored('waivers-1.json')]);
  assertStoredIds('released', today, pair);
  const byId = new Map(today.findings.map((finding) => [finding.id, finding]));
  assert.deepEqual(
    findings.map(({ id }) => [id, byId.get(id)?.kind, Boolean(byId.get(id)?.waiver)]),
    findings.map(({ id, kind, severity }) => [id, kind, severity !== 'notice']),
  );
  assert.deepEqual([today.errors, today.report.staleWaivers], [[], []]);
});

test('a stored report opens whole', () => {
  const { status, stdout } = runCommand(['merge', stored('report-1.json'), '--format', 'json']);
  assert.deepEqual([status, JSON.parse(stdout).nodes[0].report], [1, report]);
});

test('doctor still tries all that a stored diagnosis has, under the same names', needs('15 17'), () => {
  const [old, target] = bindirsOf('15 17');
  const today = JSON.parse(runCommand(['doctor', '-b', old, '-B', target, '--format', 'json']).stdout);
  const earlier = JSON.parse(readFileSync(stored('doctor-1.json'), 'utf8'));
  const shapeOf = (trial) => `${trial.id} ${trial.side} ${trial.outcome} ${Object.keys(trial)}`;
  assert.deepEqual([today.doctorVersion, Object.keys(today)], [earlier.doctorVersion, Object.keys(earlier)]);
  assert.deepEqual(
    earlier.trials.map(shapeOf).filter((shape) => !today.trials.map(shapeOf).includes(shape)),
    [],
  );
});
