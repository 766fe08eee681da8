// npm run bench [-- PART...], where a part is one of: check, rehearsal, strict, scale, downtime. docs/figures.md has the method.
import { cpus } from 'node:os';
import { join } from 'node:path';
import type { DowntimeEstimate, Report } from '../../src/report/types.js';
import type { LabPair } from '../lab.js';
import { findToolchain, provide } from '../toolchains/index.js';
import { run } from '../toolchains/shell.js';
import { buildPair, SHAPES, type Shape } from './clusters.js';
import { type Cost, measureRun, measureUpgrade, type RunCost } from './measure.js';

/** Each phase of a run, with the line of -v that ends it. The last lasts to the end. */
type Phases = [name: string, end?: RegExp][];

const CHECK_PHASES: Phases = [
  ['Node and probes', /^starting the servers/],
  ['start', /^reading the catalogs/],
  ['scan and stop', /^running .*--check/],
  ['--check', /\$ \S+_upgrade --check/],
  ['report'],
];

const REHEARSAL_PHASES: Phases = [
  ['inventory and copy', /^upgrading the twin/],
  ['upgrade, scan and --check', /\$ \S+_upgrade -b/],
  ['routines', /^compiled the routines of (\d+) of \1 /],
  ['other checks and removal'],
];

const failures = provide(['15', '17']);
if (failures.size > 0) throw new Error([...failures.values()].join('; '));

function withPair(shape: Shape, use: (pair: LabPair) => void): void {
  const pair = buildPair(findToolchain('15') ?? '', findToolchain('17') ?? '', shape);
  try {
    run('sync', []);
    // The first start after a load is slower than any later one.
    measureUpgrade(pair, '--check');
    use(pair);
  } finally {
    pair.remove();
  }
}

function medianOf<Turn>(turns: Turn[], figure: (turn: Turn) => number): string {
  return (turns.map(figure).sort((a, b) => a - b)[Math.floor(turns.length / 2)] ?? Number.NaN).toFixed(2);
}

function profileOf(runs: RunCost[], phases: Phases): string {
  const endOf = (cost: RunCost, at: number): number => {
    const line = phases[at]?.[1];
    return at < 0 ? 0 : line ? cost.timeOf(line) : cost.seconds;
  };
  return phases
    .map(([name], at) => `${name} ${medianOf(runs, (cost) => endOf(cost, at) - endOf(cost, at - 1))}`)
    .join(', ');
}

/** Takes turns at the two commands, so that a change in the machine's speed hits both. */
function compare(label: string, rounds: number, phases: Phases, tool: () => Cost, check: () => RunCost): RunCost[] {
  const turns = Array.from({ length: Number(process.env.BENCH_ROUNDS ?? rounds) }, () => ({
    theirs: tool(),
    ours: check(),
  }));
  const runs = turns.map(({ ours }) => ours);
  const cells = [
    label,
    `${medianOf(turns, ({ theirs }) => theirs.seconds)} s`,
    `${medianOf(runs, ({ seconds }) => seconds)} s`,
    medianOf(turns, ({ theirs, ours }) => ours.seconds / theirs.seconds),
    `${Math.max(...runs.map(({ megabytes }) => megabytes)).toFixed(0)} MB`,
    `${medianOf(turns, ({ theirs }) => theirs.cpuSeconds)} s, ${medianOf(runs, ({ cpuSeconds }) => cpuSeconds)} s`,
    profileOf(runs, phases),
  ];
  console.log(`| ${cells.join(' | ')} |`);
  return runs;
}

function compareWithBareCheck(pair: LabPair, label: string, rounds: number, ...options: string[]): void {
  compare(
    `${label}: --check, and --skip rehearsal`,
    rounds,
    CHECK_PHASES,
    () => measureUpgrade(pair, '--check'),
    () => measureRun(pair, '--skip', 'rehearsal', ...options),
  );
}

function measureRealUpgrade(pair: LabPair, ...options: string[]): Cost {
  const cost = measureUpgrade(pair, ...options);
  pair.new.create();
  // A linked upgrade disables the old cluster. The new one was never started, so that can be taken back.
  if (options.includes('--link')) run('mv', ['pg_control.old', 'pg_control'], join(pair.old.dataDir, 'global'));
  run('sync', []);
  return cost;
}

function rehearse(pair: LabPair): RunCost {
  return measureRun(pair, '--rehearse', '--format', 'json');
}

function compareWithRealUpgrade(pair: LabPair, label: string, rounds: number): void {
  const runs = compare(
    `${label}: --link, and --rehearse`,
    rounds,
    REHEARSAL_PHASES,
    () => measureRealUpgrade(pair, '--link'),
    () => rehearse(pair),
  );
  const estimate = medianOf(runs, (cost) => downtimeIn(cost)?.linkSeconds ?? Number.NaN);
  console.log(`| ${label}: the estimate for --link | | ${estimate} s |`);
}

function downtimeIn({ stdout }: RunCost): DowntimeEstimate | undefined {
  return (JSON.parse(stdout) as Report).checks.find(({ id }) => id === 'rehearsal')?.downtime;
}

const parts = process.argv.length > 2 ? process.argv.slice(2) : ['check', 'rehearsal'];
console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}, PostgreSQL 15 to 17\n`);
console.log('| cluster | the upgrade tool | ours | ratio | peak memory | CPU time of each | our phases, in seconds |');
console.log('|---|---|---|---|---|---|---|');
for (const shape of [SHAPES.small, SHAPES.many, SHAPES.large]) {
  const isStrictToo = parts.includes('strict') && shape === SHAPES.large;
  if (!parts.includes('check') && !parts.includes('rehearsal') && !isStrictToo) continue;
  withPair(shape, (pair) => {
    if (parts.includes('check')) compareWithBareCheck(pair, shape.name, 5);
    if (isStrictToo) compareWithBareCheck(pair, 'the same with --strict', 1, '--strict', '--format', 'json');
    if (parts.includes('rehearsal')) compareWithRealUpgrade(pair, shape.name, 3);
  });
}
if (parts.includes('scale')) {
  withPair(SHAPES.huge, (pair) => {
    compareWithBareCheck(pair, SHAPES.huge.name, 1);
    const cost = rehearse(pair);
    console.log(
      `| ${SHAPES.huge.name}: --rehearse | | ${cost.seconds.toFixed(1)} s | | ${cost.megabytes.toFixed(0)} MB | ${cost.cpuSeconds.toFixed(1)} s | ${profileOf([cost], REHEARSAL_PHASES)} |`,
    );
  });
}
if (parts.includes('downtime')) {
  withPair(SHAPES.data, (pair) => {
    const estimate = downtimeIn(rehearse(pair));
    const [link, copy] = [['--link'], []].map((options) => measureRealUpgrade(pair, ...options).seconds.toFixed(1));
    console.log(`| ${SHAPES.data.name}: --link, and its estimate | ${link} s | ${estimate?.linkSeconds} s |`);
    console.log(`| ${SHAPES.data.name}: a copy, and its estimate | ${copy} s | ${estimate?.copySeconds} s |`);
  });
}
