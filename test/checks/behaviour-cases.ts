const plpgsql = (heading, body, declared = '') =>
  `create function ${heading} language plpgsql as $b$ declare ${declared} begin ${body}; end $b$;`;
const sql = (heading, body) => `create function ${heading} language sql as $b$ ${body} $b$;`;
const undone = (statements) => `begin; ${statements}; rollback`;

export const TABLES = `
  create table items (id int primary key, label text, day date, price numeric);
  insert into items values (1, '2024-01-01 08:00 CST', '2024-01-01', 1.1);
  create table base (a int not null); create table heir () inherits (base); insert into heir values (1);
  create table sliced (a int) partition by list (a); create table slice partition of sliced default;
  create table parts (item int references items on delete restrict); insert into parts values (1);
  create view labels as select label from items;
  create extension hstore; create extension pgrowlocks;
  alter database app set timezone = 'Asia/Shanghai';`;

/** From 13 to 18: the finding's subject, its user, what makes it, and a probe that the real upgrade breaks. */
export const BROKEN = [
  [
    'extract-as-text',
    'batch',
    plpgsql('batch(at timestamp) returns text', `return 'b' || extract(epoch from at)`),
    `select batch('2024-01-01')`,
  ],
  [
    'extract-as-text',
    'millis',
    sql('millis(at timestamp) returns text', 'select (extract(epoch from at) * 1000)::text'),
    `select millis('2024-01-01')`,
  ],
  [
    'extract-time-from-date',
    'hour_of',
    sql('hour_of() returns int', 'select extract(hour from day)::int from items'),
    'select hour_of()',
  ],
  ['power-as-text', 'grown', sql('grown(n numeric) returns text', 'select power(n, 20)::text'), 'select grown(10.0)'],
  [
    'text-search-phrases',
    'search',
    sql('search(term text) returns text', `select to_tsquery('simple', term)::text`),
    `select search('a_b')`,
  ],
  [
    'regex-newline-classes',
    'gaps',
    sql('gaps(t text) returns text', String.raw`select regexp_replace(t, 'q\W', '-', 'gn')`),
    `select gaps('q' || chr(10))`,
  ],
  [
    'regex-back-references',
    'doubled',
    sql('doubled(t text) returns bool', String.raw`select t ~ '(^q+)-\1'`),
    `select doubled('q-q')`,
  ],
  ['negative-factorial', 'orders', sql('orders(n int) returns numeric', 'select factorial(n)'), 'select orders(-1)'],
  [
    'variance-of-nan',
    'spread',
    sql('spread() returns text', `select var_samp(coalesce(null * price, 'NaN'))::text from items`),
    'select spread()',
  ],
  [
    'column-privilege-by-number',
    'may_read',
    sql('may_read(n smallint) returns bool', `select has_column_privilege('items', n, 'select')`),
    'select may_read(99::int2)',
  ],
  [
    'infinite-window-range',
    'frames',
    `create view frames as select count(*) over (order by x range between 'inf' preceding and 'inf' preceding) from unnest('{-inf,1,inf}'::float8[]) x;`,
    'table frames',
  ],
  [
    'empty-lexeme',
    'tags',
    sql('tags(t text) returns tsvector', `select array_to_tsvector(string_to_array(t, ','))`),
    `select tags('a,,b')`,
  ],
  [
    'fractional-years',
    'term',
    sql('term(n numeric) returns interval', `select (n || ' years')::interval`),
    'select term(1.99)',
  ],
  ['seeded-random', 'draw', plpgsql('draw() returns float8', 'perform setseed(0.5); return random()'), 'select draw()'],
  [
    'more-text-is-a-number',
    'is_number',
    plpgsql('is_number(t text) returns bool', 'perform t::int; return true; exception when others then return false'),
    `select is_number('0x1F')`,
  ],
  [
    'wal-file-at-boundary',
    'wal_of',
    sql('wal_of(at pg_lsn) returns text', 'select right(pg_walfile_name(at), 16)'),
    `select wal_of('1/0')`,
  ],
  [
    'view-collation',
    'resort',
    plpgsql('resort() returns void', 'create or replace view labels as select label collate "C" from items'),
    undone('select resort()'),
  ],
  [
    'bound-cursor-name',
    'open_items',
    plpgsql('open_items() returns void', 'open listing', 'listing cursor for select id from items;'),
    undone('select open_items(); fetch all from listing'),
  ],
  [
    'select-rule',
    'publish',
    plpgsql(
      'publish() returns void',
      'create table ids (id int); create rule "_RETURN" as on select to ids do instead select id from items',
    ),
    undone('select publish()'),
  ],
  [
    'alter-role-inherit',
    'elevate',
    `create role analyst noinherit in role pg_read_all_settings; ${plpgsql('elevate(r name) returns void', `execute format('alter role %I inherit', r)`)}`,
    undone(`select elevate('analyst'); select pg_has_role('analyst', 'pg_read_all_settings', 'usage')`),
  ],
  [
    'predefined-role-needs-inherit',
    'analyst',
    '',
    `set role analyst; select current_setting('data_directory') is null`,
  ],
  [
    'rule-privilege',
    'share',
    plpgsql('share() returns void', 'grant select, rule on items to public'),
    undone('select share()'),
  ],
  [
    'unlogged-partitioned-table',
    'hurry',
    plpgsql('hurry() returns void', 'alter table sliced set unlogged'),
    undone('select hurry()'),
  ],
  [
    'inherited-not-null',
    'relax',
    plpgsql('relax() returns void', 'alter table heir alter column a drop not null'),
    undone('select relax()'),
  ],
  [
    'restrict-error-code',
    'try_remove',
    plpgsql(
      'try_remove() returns text',
      `delete from items; return 'gone'; exception when foreign_key_violation then return 'kept'`,
    ),
    undone('select try_remove()'),
  ],
  [
    'maintenance-of-children',
    'survey',
    plpgsql('survey() returns void', 'analyze base'),
    undone(`select survey(); select count(*) from pg_stats where tablename = 'heir'`),
  ],
  [
    'explain-analyze-text',
    'counted',
    plpgsql(
      'counted() returns int',
      `execute 'explain (analyze, format json) select 1' into plan; return plan -> 0 -> 'Plan' ->> 'Actual Rows'`,
      'plan json;',
    ),
    'select counted()',
  ],
  [
    'text-of-pg_get_viewdef',
    'exposes',
    plpgsql(
      'exposes() returns bool',
      `body := pg_get_viewdef('labels'); return body like '%items.label%'`,
      'body text;',
    ),
    'select exposes()',
  ],
  [
    'catalogs-have-keys',
    'key_count',
    sql('key_count() returns bigint', `select count(*) from pg_constraint where contype = 'p'`),
    'select key_count()',
  ],
  [
    'maintain-privilege',
    'rights',
    sql('rights() returns bigint', `select count(*) from aclexplode(acldefault('r', 10))`),
    'select rights()',
  ],
  [
    'reserved-setting-prefix',
    'trace',
    plpgsql('trace() returns text', `return set_config('plpgsql.trace', '1', true)`),
    'select trace()',
  ],
  [
    'zone-abbreviation: Asia/Shanghai',
    'moments',
    `create view moments as select label::timestamptz at time zone 'UTC' from items;`,
    'table moments',
  ],
  [
    'reworded-message',
    'why',
    plpgsql(
      'why() returns bool',
      `perform '1'::pg_lsn; return false; exception when others then return sqlerrm like '%could not identify an equality%' or sqlerrm like 'must be superuser to create superusers%'`,
    ),
    undefined,
  ],
  [
    'createrole-needs-admin',
    'ops',
    'create role ops createrole; create role worker;',
    undone('set role ops; alter role worker login'),
  ],
  [
    'revoke-needs-grantor',
    'lead',
    'create role team; create role lead; grant team to lead with admin option; grant team to worker;',
    undone(`set role lead; revoke team from worker; select pg_has_role('worker', 'team', 'member')`),
  ],
  [
    'event-trigger-on-reindex',
    'freeze_ddl',
    `${plpgsql('refuse() returns event_trigger', `if current_setting('app.frozen', true) = 'on' then raise exception 'frozen'; end if`)} create event trigger freeze_ddl on ddl_command_start execute function refuse();`,
    `set app.frozen = 'on'; reindex table items`,
  ],
  [
    'deferred-trigger-role',
    'audit',
    `create table log (who name); create table sales (n int); grant all on log, sales to public;
    ${plpgsql('note() returns trigger', 'insert into log values (current_user); return null')}
    create constraint trigger audit after insert on sales initially deferred for each row execute function note();`,
    undone('set role worker; insert into sales values (1); reset role; set constraints all immediate; table log'),
  ],
  [
    'constant refused: a pattern',
    'login_shape',
    String.raw`create table accounts (login text constraint login_shape check (login ~ '^[\w-_]+$'));`,
    undone(`insert into accounts values ('a')`),
  ],
  [
    'constant refused: interval',
    'back',
    plpgsql('back() returns interval', 'return span', `span interval := '1 day ago 2 hours';`),
    'select back()',
  ],
  [
    'constant refused: an executed statement',
    'nameless',
    plpgsql('nameless() returns void', `execute 'drop language if exists ''plperl'''`),
    'select nameless()',
  ],
  [
    'constant read differently: to_char',
    'letters',
    `create view letters as select to_char(day::timestamp, 'DDth of Mon') from items;`,
    'table letters',
  ],
  [
    'constant read differently: interval',
    'nearly',
    sql('nearly() returns interval', `select interval '1.99 years'`),
    'select nearly()',
  ],
  [
    'new rows in pg_constraint',
    'rules_of',
    sql(
      'rules_of(t regclass) returns bigint',
      `select count(*) from pg_constraint where conrelid = t and contype <> 'f'`,
    ),
    `select rules_of('items')`,
  ],
  [
    'other values in pg_class.reltuples',
    'is_empty',
    sql('is_empty(t regclass) returns bool', 'select reltuples = 0 from pg_class where oid = t'),
    `create temp table fresh (); select is_empty('fresh')`,
  ],
  [
    'other values in pg_attribute.attstattarget',
    'untuned',
    `create view untuned as select count(*) from pg_attribute where attrelid = 'items'::regclass and attstattarget = -1;`,
    'table untuned',
  ],
  [
    'other values in pg_stat_slru.name',
    'caches',
    sql('caches() returns bigint', `select count(*) from pg_stat_slru where name = 'Subtrans'`),
    'select caches()',
  ],
  [
    'other values in pg_trigger.tgisinternal',
    'own_triggers',
    `create trigger watch after insert on sliced for each row execute function note(); ${sql('own_triggers() returns bigint', `select count(*) from pg_trigger where not tgisinternal`)}`,
    'select own_triggers()',
  ],
  [
    'edited-builtin',
    'integer_ops',
    `${sql('same(int, text) returns bool immutable', 'select true')} create operator === (function = same, leftarg = int, rightarg = text); alter operator family integer_ops using btree add operator 3 === (int, text);`,
    `select count(*) from pg_amop where amopopr = '===(int,text)'::regoperator`,
  ],
  [
    'stored argument: interval',
    'delays',
    `create table waits (span text); insert into waits values ('1 day'), ('soon'), ('1.99 years'); create view delays as select span::interval from waits where span <> 'soon';`,
    'table delays',
  ],
  [
    'stored argument: a pattern',
    'screened',
    String.raw`create table filters (shape text); insert into filters values ('[\w-_]'); ${sql('screened(t text) returns bool', 'select t ~ f.shape from filters f')}`,
    `select screened('a')`,
  ],
  [
    'stored argument: var_samp',
    'scatter',
    `create table readings (reading numeric); insert into readings values ('NaN'); create view scatter as select var_samp(reading) from readings;`,
    'table scatter',
  ],
  [
    'index without <@',
    'sets_index',
    'create extension intarray; create table sets (members int[]); create index sets_index on sets using gist (members);',
    undone(
      `alter extension intarray update; select count(*) from pg_amop a join pg_opclass c on opcfamily = amopfamily where opcname = 'gist__int_ops' and amopstrategy = 8`,
    ),
  ],
  [
    'index-on-interval-text',
    'index_spans',
    `create table spans (length interval); ${plpgsql('index_spans() returns void', 'create index on spans ((length::text))')}`,
    undone('select index_spans()'),
  ],
  [
    'generated-in-child',
    'derive',
    plpgsql('derive() returns void', 'create table derived (a int generated always as (1) stored) inherits (base)'),
    undone('select derive()'),
  ],
  [
    'createrole-in-routine',
    'lock_out',
    `${plpgsql('lock_out(r name) returns void security definer', `execute format('alter role %I nologin', r)`)} alter function lock_out owner to ops;`,
    undone(`select lock_out('worker')`),
  ],
  [
    'pinned-dependencies',
    'is_builtin',
    sql('is_builtin(o oid) returns bool', `select exists (select from pg_depend where refobjid = o and deptype = 'p')`),
    'select is_builtin(23)',
  ],
  [
    'edited-builtin',
    'german',
    'alter text search configuration german drop mapping for email;',
    `select to_tsvector('german', 'a@b.org')`,
  ],
  [
    'edited-builtin',
    'pg_sleep',
    'alter function pg_sleep(float8) cost 77;',
    `select procost from pg_proc where proname = 'pg_sleep'`,
  ],
  [
    'edited-builtin',
    'information_schema.sql_parts',
    'revoke select on information_schema.sql_features from public; grant select on information_schema.sql_parts to worker;',
    `select has_table_privilege('worker', 'information_schema.sql_parts', 'select')`,
  ],
  [
    'disabled-foreign-key',
    'loose_item_fkey',
    'create table kinds (id int primary key); create table loose (item int references kinds); alter table loose disable trigger all;',
    undone('insert into loose values (9)'),
  ],
  [
    'in-information-schema',
    'information_schema.mine',
    'create view information_schema.mine as select 1;',
    'table information_schema.mine',
  ],
  [
    'membership',
    'pg_signal_backend',
    'grant pg_signal_backend to pg_monitor;',
    `select pg_has_role('pg_monitor', 'pg_signal_backend', 'member')`,
  ],
  [
    'shared-builtin',
    'pg_default',
    'alter tablespace pg_default set (random_page_cost = 1.5);',
    `select spcoptions from pg_tablespace where spcname = 'pg_default'`,
  ],
  [
    'stored-expression-tree',
    'saved.tree',
    `create table saved as select conrelid as rel, conbin as tree from pg_constraint where conname = 'login_shape';`,
    'select pg_get_expr(tree, rel) from saved',
  ],
  [
    'stored-oids',
    'watched.rel',
    `create table watched (rel regclass primary key); insert into watched values ('information_schema.tables');`,
    'table watched',
  ],
  [
    'stored-oids',
    'hooks.routine',
    `create table hooks as select 'same'::regproc::oid as routine;`,
    'select routine::regproc from hooks',
  ],
  [
    'stored-high-bytes',
    'marks.mark',
    `create table marks as select (-61)::"char" as mark;`,
    'select octet_length(mark::text) from marks',
  ],
  [
    'update of hstore: @',
    'red',
    plpgsql('red(h hstore) returns bool', `return h @ 'a=>b'::hstore`),
    undone(`alter extension hstore update; select red('a=>b')`),
  ],
];

/** Each looks like one of the above, and answers as before. Every name has "calm" in it. */
export const CALM = [
  ['create view calm_scatter as select stddev(price) from items;', 'table calm_scatter'],
  [
    plpgsql(
      'calm_year(at timestamp) returns text',
      `return 'y' || extract(year from at) || extract(epoch from at)::bigint || extract(hour from at)`,
    ),
    `select calm_year('2024-01-01')`,
  ],
  [
    sql(
      'calm_search() returns text',
      `select to_tsquery('simple', 'a & b')::text || to_char(date '2024-01-01', 'YYYY-MM') || interval '1.5 days'`,
    ),
    'select calm_search()',
  ],
  [
    plpgsql('calm_cursor() returns int', 'open c; fetch c into n; close c; return n', 'n int; c cursor for select 1;'),
    'select calm_cursor()',
  ],
  [
    plpgsql('calm_named() returns void', `c := 'c'; open c`, 'c cursor for select 1;'),
    undone('select calm_named(); fetch c'),
  ],
  [
    plpgsql(
      'calm_handler() returns text',
      `delete from items; return 'gone'; exception when foreign_key_violation or restrict_violation then return 'kept'`,
    ),
    undone('select calm_handler()'),
  ],
  [
    plpgsql(
      'calm_insert() returns text',
      `insert into parts values (9); return 'in'; exception when foreign_key_violation then return 'out'`,
    ),
    'select calm_insert()',
  ],
  [
    sql(
      'calm_keys(t regclass) returns bigint',
      `select count(*) from pg_constraint where conrelid = t and contype in ('p', 'f')`,
    ),
    `select calm_keys('items')`,
  ],
  [
    sql(
      'calm_size(t regclass) returns bool',
      'select reltuples > 0 or greatest(reltuples, 0) = 5 from pg_class where oid = t',
    ),
    `select calm_size('sales')`,
  ],
  [
    plpgsql('calm_copy() returns void', `execute 'create temp view copied as ' || pg_get_viewdef('labels')`),
    'select calm_copy()',
  ],
  [
    plpgsql(
      'calm_setting() returns text',
      `return set_config('plpgsql.check_asserts', 'on', true) || set_config('app.x', '1', true)`,
    ),
    'select calm_setting()',
  ],
  [
    plpgsql(
      'calm_message() returns bool',
      `return 1 / 0; exception when others then return sqlerrm like '%division by zero%'`,
    ),
    'select calm_message()',
  ],
  [
    String.raw`create table calm_refs (c regclass, t regtype, shape text check (shape ~ '^[\w_-]+$')); insert into calm_refs values ('items', 'int4', 'a');`,
    'table calm_refs',
  ],
  [
    'grant execute on function pg_read_file(text) to worker; revoke execute on function pg_sleep_for(interval) from public;',
    `select has_function_privilege('worker', 'pg_read_file(text)', 'execute'), has_function_privilege('worker', 'pg_sleep_for(interval)', 'execute')`,
  ],
];

const searching = (name, printer, text) => [
  `text-of-${printer}`,
  name,
  `create or replace procedure mark(a int) language sql as 'select 1';
   ${sql(`${name}() returns bool`, `select ${printer}('mark'::regproc) like '${text}'`)}`,
  `select ${name}()`,
];

/** For each pair of versions, more of the same form. Those without a probe say why they have none. */
export const RARE = {
  '13 18': [
    // With a negative count the old server never ends.
    [
      'negative-normal-rand',
      'noise',
      `create extension tablefunc; ${sql('noise(n int) returns bigint', 'select count(*) from normal_rand(-n, 0, 1)')}`,
    ],
    [
      'admin-of-own-role',
      'clerk',
      'create role clerk login; create role aide; create role temp; set session authorization clerk; grant clerk to aide; reset session authorization;',
      undone('set session authorization clerk; grant clerk to temp'),
    ],
    [
      'grant-of-own-role',
      'enrol',
      plpgsql('enrol() returns void', 'grant clerk to temp'),
      undone('set session authorization clerk; select enrol()'),
    ],
    [
      'csv-end-marker',
      'load_lines',
      `create table lines (line text); ${plpgsql('load_lines() returns bigint', String.raw`copy lines from program 'printf "a\n\134.\nb\n"' csv; return (select count(*) from lines)`)}`,
      undone('select load_lines()'),
    ],
    [
      'explain-temporary-schema',
      'is_temporary',
      plpgsql(
        'is_temporary() returns bool',
        `create temp table scratch (); execute 'explain verbose select from scratch' into plan; return plan like '%pg_temp\\_%'`,
        'plan text;',
      ),
      'select is_temporary()',
    ],
    searching('defined', 'pg_get_functiondef', '%mark(a %'),
    searching('takes', 'pg_get_function_arguments', 'a %'),
    searching('known_by', 'pg_get_function_identity_arguments', 'a %'),
    [
      'default-password-hash',
      'hashed',
      plpgsql(
        'hashed() returns bool',
        `alter role temp password 'x'; return (select rolpassword like 'md5%' from pg_authid where rolname = 'temp')`,
      ),
      undone('select hashed()'),
    ],
    [
      'row-lock-labels',
      'is_shared',
      `create extension pgrowlocks; create table seats as select 1 as n; ${sql('is_shared() returns bool', `select 'Key Share' = any(modes) from pgrowlocks('seats')`)}`,
      undone('select from seats for key share; savepoint again; select from seats for share; select is_shared()'),
    ],
    [
      'renamed-activity',
      'is_idle',
      sql('is_idle() returns bool', `select count(*) > 0 from pg_stat_activity where wait_event = 'AutoVacuumMain'`),
      'select from pg_sleep(1); select is_idle()',
    ],
    // It would take a publisher that sends rows.
    [
      'subscription-owner-rights',
      'feed',
      `create role feeder superuser; set role feeder; set client_min_messages = error;
       create subscription feed connection 'dbname=none' publication none with (connect = false); reset role; alter role feeder nosuperuser;`,
    ],
  ],
  '15 18': [
    [
      'primary-key-nulls-not-distinct',
      'make_key',
      `create table codes (a int); create unique index code on codes (a) nulls not distinct;
       ${plpgsql('make_key() returns void', 'alter table codes add primary key using index code')}`,
      undone('select make_key()'),
    ],
    [
      'memory-context-level',
      'tops',
      sql('tops() returns bigint', 'select count(*) from pg_backend_memory_contexts where level = 0'),
      'select tops()',
    ],
    [
      'reset-of-renamed-cache',
      'forget',
      sql('forget() returns void', `select pg_stat_reset_slru('Xact')`),
      `select forget(); select lower(name) from pg_stat_slru order by stats_reset desc limit 1`,
    ],
    [
      'commit-timestamps',
      'written',
      `create table notes as select 1 as n; ${sql('written() returns bool', 'select pg_xact_commit_timestamp(xmin) is not null from notes')}`,
      'select written()',
    ],
  ],
};

/** PostgreSQL prints these alike in every version, and a fork may not. Their users get no warning here. */
export const ALIKE = ['pg_get_ruledef', 'pg_get_constraintdef', 'pg_get_indexdef'].map((printer) => [
  `text-of-${printer}`,
  sql(`reads_${printer}(object oid) returns bool`, `select ${printer}(object) like '%x%'`),
]);
