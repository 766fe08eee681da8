import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sum } from '../../src/collections.js';
import { BARE_ENV, LAUNCHER, type LabPair } from '../lab.js';

export interface Cost {
  seconds: number;
  /** Of the whole machine, since the upgrade tool's servers are nobody's children. */
  cpuSeconds: number;
}

export interface RunCost extends Cost {
  /** The peak of our own process, as the kernel counts it. */
  megabytes: number;
  /** When a line that matches was first printed under -v, in seconds from the start. */
  timeOf: (line: RegExp) => number;
  stdout: string;
}

const TICKS_A_SECOND = 100;

/** Loaded into the run. It keeps the progress lines with their times, and hands them over at the end. */
const METER = `
  const lines = [];
  process.stderr.write = (line) => lines.push([process.uptime(), String(line)]) > 0;
  process.on('exit', () =>
    require('fs').writeFileSync(3, JSON.stringify({ lines, kilobytes: process.resourceUsage().maxRSS })));`;

function busySeconds(): number {
  const [, user, nice, system, , , hard, soft] = readFileSync('/proc/stat', 'latin1').split(/\s+/, 8);
  return sum([user, nice, system, hard, soft].map(Number)) / TICKS_A_SECOND;
}

function costOf<Result>(step: () => Result): [Cost, Result] {
  const [startedAt, busyBefore] = [performance.now(), busySeconds()];
  const result = step();
  return [{ seconds: (performance.now() - startedAt) / 1000, cpuSeconds: busySeconds() - busyBefore }, result];
}

export function measureUpgrade(pair: LabPair, ...options: string[]): Cost {
  const [cost, { ok, output }] = costOf(() => pair.upgrade(...options));
  if (!ok) throw new Error(output);
  return cost;
}

export function measureRun(pair: LabPair, ...options: string[]): RunCost {
  const meter = join(pair.home, 'meter.cjs');
  writeFileSync(meter, METER);
  const [cost, { status, stdout, output }] = costOf(() =>
    spawnSync(process.execPath, ['-r', meter, LAUNCHER, ...pair.flags, '-v', ...options], {
      env: BARE_ENV,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
      maxBuffer: 2 ** 29,
    }),
  );
  const { lines, kilobytes } = JSON.parse(output[3] ?? '') as { lines: [number, string][]; kilobytes: number };
  if (status !== (options.includes('--strict') ? 1 : 0))
    throw new Error(`exit ${status}: ${stdout.slice(-2000)}${lines.at(-1)?.[1]}`);
  const timeOf = (pattern: RegExp): number => lines.find(([, line]) => pattern.test(line))?.[0] ?? Number.NaN;
  return { ...cost, megabytes: (kilobytes * 1024) / 1e6, timeOf, stdout };
}
