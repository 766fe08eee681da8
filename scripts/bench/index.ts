// npm run bench [-- PART...], where a part is one of: check, scale, rehearsal. docs/figures.md has the method.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import type { Report } from '../../src/report/types.js';
import { BARE_ENV, LAUNCHER, type LabPair } from '../lab.js';
import { findToolchain, provide } from '../toolchains/index.js';
import { run } from '../toolchains/shell.js';
import { buildPair, SHAPES, type Shape } from './clusters.js';

const failures = await provide(['15', '17']);
if (failures.size > 0) throw new Error([...failures.values()].join('; '));

const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
const repeat = <Result>(times: number, step: () => Result): Result[] => Array.from({ length: times }, step);

function timed(step: () => void): number {
  const startedAt = performance.now();
  step();
  return (performance.now() - startedAt) / 1000;
}

function timeUpgrade(pair: LabPair, ...options: string[]): number {
  return timed(() => {
    const { ok, output } = pair.upgrade(...options);
    if (!ok) throw new Error(output);
  });
}

/** Peak memory is that of our own process, as the kernel counts it. */
function timeCheck(pair: LabPair, ...options: string[]): { seconds: number; megabytes: number; stdout: string } {
  const meter = join(pair.home, 'meter.cjs');
  writeFileSync(meter, `process.on('exit', () => require('fs').writeSync(3, String(process.resourceUsage().maxRSS)));`);
  const args = ['-r', meter, LAUNCHER, ...pair.flags, ...options];
  let output: (string | null)[] = [];
  const seconds = timed(() => {
    const result = spawnSync(process.execPath, args, {
      env: BARE_ENV,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      maxBuffer: 2 ** 29,
    });
    if (result.status !== (options.includes('--strict') ? 1 : 0))
      throw new Error(`exit ${result.status}: ${result.stdout.slice(-2000)}${result.stderr}`);
    output = result.output;
  });
  return { seconds, megabytes: (Number(output[3]) * 1024) / 1e6, stdout: output[1] ?? '' };
}

function withPair(shape: Shape, use: (pair: LabPair) => void): void {
  const pair = buildPair(findToolchain('15') ?? '', findToolchain('17') ?? '', shape);
  try {
    run('sync', []);
    use(pair);
  } finally {
    pair.remove();
  }
}

function compareWithBareCheck(pair: LabPair, label: string, rounds: number, ...options: string[]): void {
  timeUpgrade(pair, '--check');
  const turns = repeat(Number(process.env.BENCH_ROUNDS ?? rounds), () => ({
    bare: timeUpgrade(pair, '--check'),
    ...timeCheck(pair, ...options),
  }));
  const [bare, ours, ratio] = [
    turns.map((turn) => turn.bare),
    turns.map((turn) => turn.seconds),
    turns.map((turn) => turn.seconds / turn.bare),
  ].map(median);
  console.log(
    `| ${label} | ${bare?.toFixed(2)} s | ${ours?.toFixed(2)} s | ${ratio?.toFixed(2)} | ${Math.max(...turns.map(({ megabytes }) => megabytes)).toFixed(0)} MB |`,
  );
}

function compareWithRealUpgrade(pair: LabPair, label: string, rounds: number): void {
  const real = (...options: string[]): number => {
    const seconds = timeUpgrade(pair, ...options);
    pair.new.create();
    // A linked upgrade disables the old cluster. The new one was never started, so that can be taken back.
    if (options.includes('--link')) run('mv', ['pg_control.old', 'pg_control'], join(pair.old.dataDir, 'global'));
    run('sync', []);
    return seconds;
  };
  const turns = repeat(Number(process.env.BENCH_ROUNDS ?? rounds), () => {
    const { seconds, stdout } = timeCheck(pair, '--rehearse', '--format', 'json');
    const rehearsal = (JSON.parse(stdout) as Report).checks.find(({ id }) => id === 'rehearsal');
    return [
      rehearsal?.rehearsalSeconds,
      seconds,
      real('--link'),
      rehearsal?.downtime?.linkSeconds,
      real(),
      rehearsal?.downtime?.copySeconds,
    ];
  });
  const medians = turns[0]?.map(
    (_, column) => `${median(turns.map((turn) => turn[column] ?? Number.NaN)).toFixed(1)} s`,
  );
  console.log(`| ${label} | ${medians?.join(' | ')} |`);
}

const parts = process.argv.length > 2 ? process.argv.slice(2) : ['check', 'scale'];
console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}, PostgreSQL 15 to 17`);
if (parts.includes('check') || parts.includes('scale'))
  console.log('\n| cluster | bare --check | whole run | ratio | peak memory |\n|---|---|---|---|---|');
for (const shape of parts.includes('check') ? [SHAPES.small, SHAPES.many, SHAPES.large] : []) {
  withPair(shape, (pair) => {
    compareWithBareCheck(pair, shape.name, 7);
    if (shape === SHAPES.large) compareWithBareCheck(pair, 'the same with --strict', 3, '--strict', '--format', 'json');
  });
}
if (parts.includes('scale')) withPair(SHAPES.huge, (pair) => compareWithBareCheck(pair, SHAPES.huge.name, 3));
if (parts.includes('rehearsal')) {
  console.log(
    '\n| cluster | rehearsal | whole run | real --link | estimated | real copy | estimated |\n|---|---|---|---|---|---|---|',
  );
  for (const shape of [SHAPES.data, SHAPES.many, SHAPES.large])
    withPair(shape, (pair) => compareWithRealUpgrade(pair, shape.name, 3));
}
