import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, Pair } from '../support/pair.js';
import { scenario } from '../support/scenario.js';

scenario('a removed function in a body', {
  check: 'routine-bodies',
  versions: '13 15',
  sql: `create function busy() returns bool language plpgsql as $$\nbegin\n  return pg_is_in_backup();\nend $$;
    create function calm() returns bool language plpgsql as $$ begin return pg_is_in_recovery(); /* pg_is_in_backup() */ end $$;`,
  errors: ['removed-function public.busy()'],
  inspect: ({ errors: [{ line, column, excerpt }] }) =>
    assert.deepEqual([line, column, excerpt], [3, 10, '  return pg_is_in_backup();']),
  truth: 'breaks',
  probe: 'select busy(), calm()',
  fix: `create or replace function busy() returns bool language sql as 'select false'`,
});

const W = 'pg_stat_bgwriter';
const C = 'checkpoints_timed';
const OLD = `current_setting('server_version_num')::int < 140000`;

// Each body is run on both servers: an error must be one that really breaks, and the rest must really work.
const BODIES = {
  error: [
    `perform pg_catalog.PG_IS_IN_BACKUP();`,
    `perform ${C} from ${W};`,
    `perform b.${C} from pg_catalog.${W} as b;`,
    `perform sum(${C}) as ${C} from ${W};`,
    `perform 1 from ${W} where exists (select where ${C} >= 0);`,
    `perform s.${C} from (select * from ${W}) s;`,
    `declare r record; begin select * into r from ${W}; perform r.${C}; end;`,
    `declare r record; begin for r in select * from ${W} loop perform r.${C}; end loop; end;`,
    `declare r ${W}%rowtype; begin perform r.${C}; end;`,
    `declare n ${W}.${C}%type; begin null; end;`,
    `execute format('select %s from ${W}', '${C}');`,
    `execute 'select pg_is_in' || '_backup()';`,
    `set local operator_precedence_warning = off;`,
    `reset Force_Parallel_Mode;`,
    `declare v text; begin show lc_collate into v; end;`,
    `perform current_setting('stats_temp_directory');`,
    `perform set_config('force_parallel_mode', 'off', true);`,
    `perform 5 !;`,
    `perform 1 where 1 = 1and true;`,
    `begin perform pg_is_in_backup(); exception when division_by_zero then null; end;`,
    `begin perform 1 / 0; exception when others then perform pg_is_in_backup(); end;`,
    `if ${OLD} then null; end if; perform pg_is_in_backup();`,
  ],
  warning: [
    `if ${OLD} then perform pg_is_in_backup(); end if;`,
    `declare v int := current_setting('server_version_num'); begin if v >= 140000 then null; else perform ${C} from ${W}; end if; end;`,
    `if not ${OLD} then return; end if; perform pg_is_in_backup();`,
    `if to_regproc('pg_is_in_backup') is not null then perform pg_is_in_backup(); end if;`,
    `begin perform pg_is_in_backup(); exception when undefined_function then null; end;`,
    `begin perform ${C} from ${W}; exception when sqlstate '42703' then null; end;`,
    `perform current_setting('force_parallel_mode', true);`,
    `perform case when ${OLD} then current_setting('force_parallel_mode') end;`,
  ],
  none: [
    `perform ${C} from history;`,
    `perform h.${C}, buffers_clean from history h, ${W};`,
    `insert into history (${C}) select buffers_clean from ${W};`,
    `update history set ${C} = buffers_clean from ${W};`,
    `perform buffers_clean as ${C} from ${W} order by ${C};`,
    `perform (select max(${C}) from history) from ${W};`,
    `perform buffers_clean from ${W} union all select ${C} from history;`,
    `declare r record; begin select * into r from ${W}; select * into r from history; perform r.${C}; end;`,
    `perform mine.pg_backup_start_time();`,
    `raise notice 'pg_is_in_backup() ${W} ${C}';`,
    `update history set force_parallel_mode = 1;`,
    `perform array_append(array[1], 2), 1 != 2, '1and', 1e3;`,
  ],
};

test('each use gets the severity that running it on both servers bears out', needs('13 17'), (t) => {
  const cases = Object.entries(BODIES).flatMap(([severity, bodies]) => bodies.map((body) => ({ severity, body })));
  const pair = Pair.create(t, {
    versions: '13 17',
    sql: `create table history (${C} bigint, force_parallel_mode int); insert into history values (1, 1);
      create schema mine; create function mine.pg_backup_start_time() returns int language sql as 'select 1';
      ${cases.map(({ body }, at) => `create function f${at}() returns void language plpgsql as $f$ begin ${body} end $f$;`).join('\n')}`,
  });
  const { findings } = pair.check(['--only', 'routine-bodies']).expect(1);
  const works = (cluster) =>
    cluster.whileRunning(() => cases.map((_, at) => cluster.trySql(`select f${at}()`).status === 0));
  assert.deepEqual(
    works(pair.old),
    cases.map(() => true),
  );
  assert.ok(pair.upgrade(...pair.noSync).ok);
  const worksAfter = works(pair.new);
  const seen = cases.map(({ body }, at) => ({
    body,
    severity: findings.find(({ object }) => object === `public.f${at}()`)?.severity ?? 'none',
    works: worksAfter[at],
  }));
  assert.deepEqual(
    seen,
    cases.map(({ body, severity }) => ({ body, severity, works: severity !== 'error' })),
  );
});
