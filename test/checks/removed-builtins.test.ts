import { scenarios } from '../support/scenario.js';

const check = 'removed-builtins';

scenarios(
  'built-ins from 13 to 15',
  { check, versions: '13 15' },
  {
    'a removed function is found in every kind of stored expression': {
      sql: `
      create view in_view as select pg_is_in_backup();
      create materialized view in_matview as select pg_backup_start_time();
      create table t (a int, b numeric default numeric_fac(3), constraint small check (numeric_fac(a) < 100));
      create index in_index on t (numeric_fac(a));
      create index in_predicate on t (a) where numeric_fac(a) > 1;
      create policy in_policy on t using (not pg_is_in_backup());
      create rule in_rule as on delete to t where pg_is_in_backup() do instead nothing;
      create trigger in_trigger before update on t for each row when (pg_is_in_backup()) execute function suppress_redundant_updates_trigger();
      create domain in_domain as numeric default numeric_fac(2);
      create function in_default(n numeric default numeric_fac(2)) returns numeric language sql as 'select n';
      create view with_operator as select box '(0,0),(1,1)' @ box '(0,0),(2,2)' as inside;
      -- Near misses: a signature that changed and still resolves, and text that only looks like a use.
      create view still_resolves as select array_append(array[1], 2), array[1] || 2 as joined, lag(a, 1, 0) over () from t;
      create aggregate gather(int) (sfunc = array_append, stype = int[], initcond = '{}');
      create view only_text as select ':funcid 3813 pg_is_in_backup()'::text as "{FUNCEXPR :funcid 3813 ";`,
      errors: [
        'removed-function public.in_view',
        'removed-function public.in_matview',
        'removed-function public.t.b',
        'removed-function small on public.t',
        'removed-function public.in_index',
        'removed-function public.in_predicate',
        'removed-function in_policy on public.t',
        'removed-function in_rule on public.t',
        'removed-function in_trigger on public.t',
        'removed-function public.in_domain',
        'removed-function public.in_default(numeric)',
        'removed-operator public.with_operator',
      ],
      truth: 'upgrade-fails',
      probe: 'select gather(1); table still_resolves',
      fix: `drop view in_view, with_operator; drop materialized view in_matview; drop index in_index, in_predicate;
      alter table t alter b set default factorial(3), drop constraint small; drop policy in_policy on t; drop rule in_rule on t;
      drop trigger in_trigger on t; drop domain in_domain; drop function in_default`,
    },

    'columns that a view reads by position, and that the new server moves': {
      sql: `
      create function sessions() returns setof pg_stat_activity language sql as 'table pg_stat_activity';
      create view late_column as select backend_type from sessions();
      create view early_column as select pid from sessions();`,
      errors: ['shifted-columns public.late_column'],
      truth: 'upgrade-fails',
      probe: `select count(*) from late_column where backend_type = 'client backend'; select count(*) from early_column where pid = pg_backend_pid()`,
      fix: `drop view late_column; create view late_column as select backend_type from pg_stat_activity`,
    },
  },
);

scenarios(
  'built-ins from 13 to 17',
  // The twin would settle what the rule can only warn of.
  { check, versions: '13 17', rehearses: false },
  {
    'privileges granted or revoked on what is removed': {
      sql: `
      create role agent;
      grant execute on function pg_start_backup(text, boolean, boolean) to agent;
      revoke execute on function pg_is_in_backup() from public;
      revoke execute on function array_append(anyarray, anyelement) from public;
      grant select (checkpoints_req, buffers_clean) on pg_stat_bgwriter to agent;
      grant execute on function pg_switch_wal() to agent;
      grant select on pg_stat_bgwriter to agent;`,
      errors: [
        'privileges-on-removed pg_start_backup(text,boolean,boolean)',
        'privileges-on-removed pg_is_in_backup()',
        'privileges-on-removed array_append(anyarray,anyelement)',
        'privileges-on-removed pg_catalog.pg_stat_bgwriter.checkpoints_req',
      ],
      truth: 'upgrade-fails',
      fix: `revoke execute on function pg_start_backup(text, boolean, boolean) from agent;
      grant execute on function pg_is_in_backup(), array_append(anyarray, anyelement) to public;
      revoke select (checkpoints_req) on pg_stat_bgwriter from agent`,
    },

    'a materialized view that stores a column whose type changes': {
      sql: `create view locales as select datname, datcollate from pg_database;
      create table wanted as select 'app'::name as datname, 42 as answer;
      create materialized view stored as select datcollate as locale, datname, answer from locales join wanted using (datname);
      create materialized view computed as select coalesce(datcollate, 'C') as locale from pg_database;
      create materialized view pinned as select datcollate::text, 42 as answer from pg_database where datname = 'app';
      create materialized view filtered as select datname from locales where datcollate <> 'x' and datname = 'app';
      create materialized view above as select datname from filtered;
      create materialized view unfilled as select datcollate from pg_database with no data;`,
      errors: ['retyped-column public.stored.locale'],
      warnings: ['retyped-column public.computed.locale'],
      truth: 'breaks',
      probe: 'select * from stored, pinned, filtered, above',
      fix: `drop materialized view stored; create materialized view stored as select 1; refresh materialized view computed with no data`,
    },
  },
);

scenarios(
  'built-ins from 15 to 17',
  { check, versions: '15 17' },
  {
    'removed columns, views and settings are found in views and SQL-standard bodies': {
      sql: `
      create view plain as select checkpoints_timed from pg_stat_bgwriter;
      create view nested as select 1 as one where exists (select from pg_database d join pg_roles r on r.oid = datdba where d.daticulocale is null);
      create function atomic_body() returns bigint begin atomic select buffers_backend from pg_stat_bgwriter; end;
      create view setting as select current_setting('lc_collate');
      create view kept as select buffers_clean, datname from pg_stat_bgwriter, pg_database;
      create view whole_row as select count(b) from pg_stat_bgwriter b;
      create view above_kept as table kept;`,
      errors: [
        'removed-column public.plain',
        'removed-column public.nested',
        'removed-column public.atomic_body()',
        'removed-setting public.setting',
      ],
      truth: 'upgrade-fails',
      probe: 'table whole_row',
      fix: 'drop view plain, nested, setting; drop function atomic_body',
    },

    'a stored integer that becomes a smallint is misread unless padding hides it': {
      sql: Object.entries({ padded: 'attndims, 42::bigint as n', packed: 'attndims, true as b' })
        .map(([name, columns]) => `create materialized view ${name} as select ${columns} from pg_attribute limit 1;`)
        .join(''),
      errors: ['retyped-column public.packed.attndims'],
      warnings: ['retyped-column public.padded.attndims'],
      truth: 'breaks',
      probe: 'select * from padded, packed',
      fix: 'drop materialized view packed; create view packed as select 1',
    },
  },
);
