// npm run -s build && npx tsx scripts/bench/fixes.ts: what --fix-dir adds to a run. docs/figures.md has the figure.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BARE_ENV, LAUNCHER, LabPair, newHome } from '../lab.js';
import { findToolchain, provide } from '../toolchains/index.js';

const VIEWS = 300;
const TURNS = 5;
const TICKS_A_SECOND = 100;
const QUERIES = [
  'select checkpoints_timed, checkpoints_req from pg_stat_bgwriter',
  'select datname, daticulocale, pg_database_size(oid) as bytes from pg_database where not datistemplate',
  'select now() as at, buffers_backend + buffers_clean as written from pg_stat_bgwriter',
  'select v.pid, a.query, v.max_dead_tuples from pg_stat_progress_vacuum v join pg_stat_activity a using (pid)',
  'select pg_stat_get_checkpoint_sync_time() / 1000 as seconds',
];

function viewSql(number: number): string {
  const name = `tenant_${number}.health`;
  return [
    `create schema tenant_${number}; create view ${name} as ${QUERIES[number % QUERIES.length]};`,
    number % 2 === 0 && `grant select on ${name} to monitor;`,
    number % 3 === 0 && `comment on view ${name} is 'for tenant ${number}';`,
    number % 7 === 0 && `create view ${name}_count as select count(*) from ${name};`,
  ]
    .filter(Boolean)
    .join('\n');
}

/** Of every process that has ended below this one, the servers included. */
function cpuSeconds(): number {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ')[1]?.split(' ') ?? [];
  return (Number(fields[13]) + Number(fields[14])) / TICKS_A_SECOND;
}

function measure(pair: LabPair, ...options: string[]): { wall: number; cpu: number } {
  const [startedAt, cpuBefore] = [performance.now(), cpuSeconds()];
  const { status, stderr } = spawnSync(LAUNCHER, [...pair.flags, '--skip', 'rehearsal', ...options], { env: BARE_ENV });
  if (status !== 1) throw new Error(`exit ${status}: ${stderr}`);
  return { wall: (performance.now() - startedAt) / 1000, cpu: cpuSeconds() - cpuBefore };
}

const failures = provide(['15', '17']);
if (failures.size > 0) throw new Error([...failures.values()].join('; '));
const pair = new LabPair(findToolchain('15') ?? '', findToolchain('17') ?? '', newHome('lt-bench-'));
try {
  pair.new.create();
  pair.old.create().whileRunning(() => {
    pair.old.sql('create role monitor; create database app', 'postgres');
    pair.old.sql(Array.from({ length: VIEWS }, (_, number) => viewSql(number)).join('\n'));
  });
  const turns = Array.from({ length: TURNS }, (_, turn) => ({
    plain: measure(pair),
    withScripts: measure(pair, '--fix-dir', join(pair.home, `fixes-${turn}`)),
  }));
  const dropped = readFileSync(join(pair.home, 'fixes-0/before.sql'), 'utf8').match(/^DROP VIEW/gm)?.length;
  if (dropped !== VIEWS) throw new Error(`before.sql drops ${dropped} of ${VIEWS} views`);
  console.log('| best of 5 | without | with --fix-dir | ratio |\n|---|---|---|---|');
  for (const clock of ['wall', 'cpu'] as const) {
    const plain = Math.min(...turns.map((turn) => turn.plain[clock]));
    const withScripts = Math.min(...turns.map((turn) => turn.withScripts[clock]));
    console.log(
      `| ${clock} | ${plain.toFixed(2)} s | ${withScripts.toFixed(2)} s | ${(withScripts / plain).toFixed(2)} |`,
    );
  }
} finally {
  pair.remove();
}
