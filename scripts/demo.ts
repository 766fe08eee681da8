// Builds an old and a new cluster with planted problems, and checks them.
import { spawnSync } from 'node:child_process';
import { shellLine } from '../src/text.js';
import { LAUNCHER, LabPair, newHome } from './lab.js';
import { findToolchain, provide } from './toolchains/index.js';

const FOR_17 = `
create function who() returns text language plpgsql as $$
declare system_user text := 'batch';
begin
  return lower(system_user);
end $$;
create view checkpoint_health as select checkpoints_timed from pg_stat_bgwriter;
create role analyst;
alter role analyst set force_parallel_mode = off;`;

const FOR_18 = `
create table invoices (id int, period daterange);
create function uuidv7() returns uuid language sql as 'select gen_random_uuid()';
create view wal_health as select wal_write from pg_stat_wal;`;

// 15 comes from Debian; 17 and 18 can be had wherever micromamba runs.
const hasDebian = findToolchain('15') !== undefined;
const failures = provide(hasDebian ? ['17'] : ['17', '18']);
const [oldBindir, newBindir] = (hasDebian ? (['15', '17'] as const) : (['17', '18'] as const)).map(findToolchain);
if (!oldBindir || !newBindir) {
  console.error(`The demo's servers cannot be had here: ${[...failures.values()].join('; ')}`);
  process.exit(1);
}

const pair = new LabPair(oldBindir, newBindir, newHome('lt_upgrade_check-demo-'));
pair.new.create();
pair.old.create().whileRunning(() => {
  pair.old.sql('create database app', 'postgres');
  pair.old.sql(`${hasDebian ? FOR_17 : FOR_18}\ncreate table hooks (fn regproc);`);
});

const { status } = spawnSync(process.execPath, [LAUNCHER, ...pair.flags], { stdio: 'inherit' });
console.log(`
The problems were planted, so FAIL is the right answer. To run it again, perhaps with --rehearse or --strict:

  ${shellLine([LAUNCHER, ...pair.flags])}

When you are done: rm -r ${pair.home}`);
process.exitCode = status === 1 ? 0 : 1;
