import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { readPidFile } from '../../src/system/pid-file.js';
import { waitUntil } from '../../src/system/shutdown.js';

/** Enough databases that a phase lasts until the test has acted. */
export const MANY_DATABASES = `select format('create database d%s', n) from generate_series(1, 6) n \\gexec
  create table kept as select 7 as n;`;

export async function until(condition, what) {
  assert.ok(await waitUntil(condition, 180_000), `waited for ${what}`);
}

export const serverPid = (dataDir) => {
  const pidFile = readPidFile(dataDir);
  return pidFile?.status === 'ready' ? pidFile.pid : undefined;
};

/** One side of the twin, once the scratch folder is there. */
export const twinData = (pair, side) =>
  readdirSync(pair.tmp)
    .filter((name) => name.includes('-scratch-'))
    .map((name) => `${pair.tmp}/${name}/${side}`)[0];

const twinIsUp = (side) => (pair) => twinData(pair, side) && serverPid(twinData(pair, side));

/** The step that a verbose run announces, and what must be up before the phase counts as reached. */
const PHASES = {
  start: ['starting the servers', (pair) => readPidFile(pair.old.dataDir)],
  scan: ['reading the catalogs', () => true],
  'making the twin': ['making the twin', (pair) => twinData(pair, 'old')],
  'twin with the old server up': ['upgrading the twin', twinIsUp('old')],
  'twin with the new server up': ['upgrading the twin', twinIsUp('new')],
  'tool starting the old server': ['upgrade --check\n', (pair) => readPidFile(pair.old.dataDir)],
  'tool with the old server up': ['upgrade --check\n', (pair) => serverPid(pair.old.dataDir)],
  'tool with the new server up': ['upgrade --check\n', (pair) => serverPid(pair.new.dataDir)],
};

export const PHASE_NAMES = Object.keys(PHASES);

export async function reach(pair, run, phase) {
  const [announcement, isUp] = PHASES[phase];
  const hasEnded = () => run.child.exitCode !== null;
  await until(() => hasEnded() || (run.output.stderr.includes(announcement) && isUp(pair)), phase);
  assert.ok(!hasEnded(), `the run ended before ${phase}: ${run.output.stderr}`);
}

export async function runUntil(pair, phase, args = [], options = {}) {
  const run = pair.spawn(['-v', ...(phase.includes('twin') ? ['--rehearse'] : []), ...args], options);
  await reach(pair, run, phase);
  return run;
}
