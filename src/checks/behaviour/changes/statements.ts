// Commands, and PL/pgSQL's own statements, that are refused or do something else.

import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { type Body, matching } from '../../../rules/body.js';
import type { ChangeUse, CodeChange } from '../change.js';

import { CREATEROLE_TRIAL, CSV_END_MARKER, OWN_ROLE_TRIAL } from './objects.js';

const relations = (condition: string): string =>
  `select lower(relname) as name from pg_class c where oid >= ${FIRST_USER_OID} and ${condition}`;

const RESTRICTED_TABLES = `
  with recursive guarded(oid) as (
    select confrelid from pg_constraint where contype = 'f' and 'r' in (confdeltype, confupdtype)
    union select confrelid from pg_constraint join guarded on guarded.oid = conrelid where 'c' in (confdeltype, confupdtype))
  ${relations('oid in (select oid from guarded)')}`;

const INHERITED_NOT_NULL = `
  select lower(c.relname || ' ' || attname) as name from pg_inherits join pg_class c on c.oid = inhrelid
    join pg_attribute on attrelid = inhparent and attnum > 0 and attnotnull where not c.relispartition`;

const PLAIN_COLUMNS = `
  select lower(relname || ' ' || attname) as name from pg_attribute join pg_class c on c.oid = attrelid
   where attrelid >= ${FIRST_USER_OID} and attnum > 0 and relkind = 'r' and attgenerated not in ('s', 'v')`;

const RUN_WITH_CREATEROLE = `
  select p.oid::text as name from pg_proc p join pg_roles r on r.oid = proowner
   where p.oid >= ${FIRST_USER_OID} and prosecdef and rolcreaterole and not rolsuper`;

/** Bound cursors that something outside the routine's own FETCH can reach only by name. */
function cursorsKnownByName(body: Body): ChangeUse[] {
  const { whole, phrases } = body;
  const named = (pattern: RegExp): (string | undefined)[] => whole.matches(pattern).map(({ groups }) => groups[0]);
  const bound = named(/ (\S+)(?: no)?(?: scroll)? cursor(?= for| is| \()/).concat(named(/ cursor (\S+)(?= is| \()/));
  const renamed = phrases.flatMap(({ into, text }) => (/^ (select|with|values|table|\() /.test(text) ? [] : into));
  const returned = named(/ return(?: next)? (\S+) ;/);
  const consumed = named(/ (?:close|(?:fetch|move)(?: [^;]*? (?:from|in))?) (\S+)(?= ;| into)/);
  const quoted = whole.tokens.flatMap((token) => whole.stringOf(token, body.code.text)?.toLowerCase() ?? []);
  const isQuoted = (name: string): boolean =>
    quoted.some((text) => text === name || (/fetch|move|current of|close/.test(text) && text.includes(name)));
  return whole.matches(/ open (\S+)/).flatMap(({ at, groups: [name = ''] }) => {
    const isReached = returned.includes(name) || !consumed.includes(name) || isQuoted(name);
    return bound.includes(name) && !renamed.includes(name) && isReached ? [body.site(whole, at + 1)] : [];
  });
}

async function handlersOfRestrict(body: Body): Promise<ChangeUse[]> {
  const { whole } = body;
  if (body.has(/ (restrict_violation|'23001'|integrity_constraint_violation|'23000') /)) return [];
  const guarded = await body.names(RESTRICTED_TABLES);
  const written = body
    .matches(/ (insert into|delete from|update)(?: only)? (?:\S+ \. )?(\S+)/)
    .map(({ groups: [verb, table = ''] }) => verb !== 'insert into' && (guarded.has(table) || table === 'x'));
  // One that writes nothing itself handles the errors of the routines that it calls.
  const canMeetIt = guarded.size > 0 && (written.length === 0 || written.includes(true));
  const handlers = whole.matches(/(?<= when| or| sqlstate| =| \(| ,) (foreign_key_violation|'23503') /);
  return canMeetIt ? handlers.map(({ at }) => body.site(whole, at)) : [];
}

async function usesOfRule(body: Body): Promise<ChangeUse[]> {
  const granted = await matching(/^ (grant|revoke)( (?!on )\S+)* rule( (?!on )\S+)* on /)(body);
  const tested = body
    .matches(/(?<= ,) '(\S*[,·])?rule([,·]\S*)?'/)
    .filter(({ phrase, at }) => phrase.key(phrase.enclosing(at) - 1) === 'has_table_privilege')
    .map(({ phrase, at }) => ({ ...body.site(phrase, at), mayNotRun: / (or|case) /.test(phrase.text) }));
  return [...granted, ...tested.map((use) => ({ ...use, refusedWith: '22023' }))];
}

async function loggingOfPartitioned(body: Body): Promise<ChangeUse[]> {
  const created = await matching(/^ create unlogged table .* partition by (?:range|list|hash) /)(body);
  const altered = await matching(/^ alter table .*?(\S+) set (?:un)?logged /, async ({ groups: [table = ''] }) =>
    (await body.names(relations(`relkind = 'p'`))).has(table),
  )(body);
  return [...created, ...altered.map((use) => ({ ...use, refusedWith: '42809' }))];
}

export const STATEMENT_CHANGES: CodeChange[] = [
  {
    id: 'index-on-interval-text',
    since: 15,
    trial: ['create table t (a interval)', 'create index on t ((a::text))'],
    refusedWith: '42P17',
    words: ['index'],
    hint: /::\s*(text|varchar)/i,
    find: matching(
      // The look behind comes last: tried at each character, it would make a long statement take minutes.
      / (\S+) :: (?:text|varchar) (?<=^ create (?:unique )?index .*)/,
      async ({ body, groups: [column = ''] }) => (await body.typeOf(column)) === 'interval',
    ),
    message: 'The text of an interval depends on IntervalStyle, so it can no longer be indexed.',
    remedy: 'index the interval itself.',
  },
  {
    id: 'generated-in-child',
    since: 16,
    trial: ['create table t (a int)', 'create table c (a int generated always as (1) stored) inherits (t)'],
    refusedWith: '42611',
    words: ['inherits'],
    hint: /generated/i,
    find: matching(
      /(?<= [(,]) (\S+)(?: [^,\s]+){1,6} generated always as \((?=.* inherits \( (?:\S+ \. )?(\S+))/,
      async ({ body, groups: [column, parent] }) => (await body.names(PLAIN_COLUMNS)).has(`${parent} ${column}`),
    ),
    message: "A child's column can no longer be generated unless its parent's is.",
    remedy: "make the parent's column generated, or fill the child's with a trigger.",
  },
  {
    id: 'createrole-in-routine',
    since: 16,
    trial: CREATEROLE_TRIAL,
    words: ['role', 'user', 'grant', 'revoke'],
    hint: /(alter|drop)\s+(role|user)|(grant|revoke)\s+\S+\s+(to|from)\b|in\s+role|createdb/i,
    find: matching(
      /^ ((alter|drop) (role|user) (?!mapping)|(grant|revoke) \S+ (to|from) |create (role|user) .*(in role|createdb) )/,
      async ({ body }) => (await body.names(RUN_WITH_CREATEROLE)).has(String(body.code.stored.routine?.oid)),
    ),
    message:
      "This manages roles with its owner's CREATEROLE, which no longer suffices without ADMIN OPTION on each of them.",
    remedy:
      'after the upgrade, GRANT each role that it manages TO its owner WITH ADMIN TRUE, INHERIT FALSE, SET FALSE.',
  },
  {
    id: 'view-collation',
    since: 15,
    trial: [`create view v as select 'a'::text as a`, `create or replace view v as select 'a'::text collate "C" as a`],
    words: ['collate'],
    find: matching(/^ create or replace( temp\S*)? view .* collate /),
    message: "CREATE OR REPLACE VIEW refuses to change a column's collation.",
    remedy: 'drop the view and create it again, if the collation is not the one that it has.',
  },
  {
    id: 'grant-of-own-role',
    since: 15,
    trial: OWN_ROLE_TRIAL,
    words: ['grant', 'revoke'],
    find: matching(/^ (?:grant|revoke) (\S+) (?:to|from) /, async ({ body, groups: [role = ''] }) => {
      const logins = 'select rolname as name from pg_roles where rolcanlogin and not rolsuper and not rolcreaterole';
      return (await body.names(logins)).has(role) || (role === 'x' && body.has(/ (current|session)_user /));
    }),
    message: 'A login role can no longer grant or revoke membership in itself.',
    remedy: 'have it done by a role that holds ADMIN OPTION on that role.',
  },
  {
    id: 'bound-cursor-name',
    since: 16,
    trial: [
      `create function f() returns text language plpgsql as 'declare c cursor for select 1; begin return c; end'`,
      'select f()',
    ],
    words: ['cursor'],
    hint: /\bopen\b/i,
    find: cursorsKnownByName,
    message: 'A bound cursor is no longer named after its variable, so a FETCH by that name will not find it.',
    remedy: "give the variable its name before OPEN: name := 'name'.",
  },
  {
    id: 'select-rule',
    since: 16,
    trial: ['create table t (a int)', 'create rule "_RETURN" as on select to t do instead select 1 as a'],
    refusedWith: '42809',
    words: ['rule'],
    find: matching(
      /^ create( or replace)? rule \S+ as on select to (?:\S+ \. )?(\S+)/,
      async ({ body, groups: [replaces, table = ''] }) =>
        !replaces ||
        !(body.has(/ create( \S+){0,3} view /) || (await body.names(relations(`relkind = 'v'`))).has(table)),
    ),
    message: 'An ON SELECT rule can no longer turn a table into a view.',
    remedy: 'use CREATE VIEW.',
  },
  {
    id: 'primary-key-nulls-not-distinct',
    since: 16,
    trial: [
      'create table t (a int)',
      'create unique index i on t (a) nulls not distinct',
      'alter table t add primary key using index i',
    ],
    words: ['primary'],
    hint: /using\s+index/i,
    find: matching(/ primary key using index (\S+)/, async ({ body, groups: [index = ''] }) => {
      const flagged = `oid in (select indexrelid from pg_index i where to_jsonb(i) ->> 'indnullsnotdistinct' = 'true')`;
      return body.has(/ nulls not distinct /) || (await body.names(relations(flagged))).has(index);
    }),
    message: 'An index with NULLS NOT DISTINCT can no longer become a primary key.',
    remedy: 'leave NULLS NOT DISTINCT out: a primary key has no nulls.',
  },
  {
    id: 'alter-role-inherit',
    since: 16,
    trial: [
      'create role lt_upgrade_check_a noinherit in role pg_monitor',
      'alter role lt_upgrade_check_a inherit',
      `select pg_has_role('lt_upgrade_check_a', 'pg_monitor', 'usage')`,
    ],
    words: ['inherit', 'noinherit'],
    find: matching(/^ alter (role|user) \S+ (?!set |in |rename )(\S+ )*(no)?inherit /),
    message: 'ALTER ROLE ... INHERIT or NOINHERIT no longer affects the memberships that the role already has.',
    remedy: 'use GRANT ... WITH INHERIT TRUE or FALSE for each membership.',
  },
  {
    id: 'rule-privilege',
    since: 18,
    trial: ['create table t ()', 'grant rule on t to public'],
    refusedWith: '42601',
    words: ['rule'],
    find: usesOfRule,
    message: 'The privilege RULE, which has had no effect for years, is no longer known.',
    remedy: 'leave it out.',
  },
  {
    id: 'unlogged-partitioned-table',
    since: 18,
    trial: ['create unlogged table t (a int) partition by list (a)'],
    refusedWith: '0A000',
    words: ['unlogged', 'logged'],
    find: loggingOfPartitioned,
    message: 'A partitioned table can no longer be made LOGGED or UNLOGGED.',
    remedy: 'do it to each partition: on the parent it never had an effect.',
  },
  {
    id: 'inherited-not-null',
    since: 18,
    trial: ['create table t (a int not null)', 'create table c () inherits (t)', 'alter table c alter a drop not null'],
    refusedWith: '42P16',
    words: ['drop'],
    hint: /drop\s+not\s+null/i,
    find: matching(/ (\S+) alter(?: column)? (\S+) drop not null /, async ({ body, groups }) =>
      (await body.names(INHERITED_NOT_NULL)).has(groups.join(' ')),
    ),
    message: 'A child table can no longer drop a NOT NULL that it inherits.',
    remedy: 'drop it on the parent, and set it on the children that need it.',
  },
  {
    id: 'restrict-error-code',
    since: 18,
    trial: [
      'create table t (a int primary key, b int references t on delete restrict)',
      'insert into t values (1, null), (2, 1)',
      'delete from t where a = 1',
    ],
    words: ['exception'],
    hint: /foreign_key_violation|23503/i,
    find: handlersOfRestrict,
    message:
      'A foreign key with RESTRICT raises restrict_violation (23001), which a handler for foreign_key_violation (23503) does not catch.',
    remedy: 'handle both: WHEN foreign_key_violation OR restrict_violation.',
  },
  {
    id: 'maintenance-of-children',
    since: 18,
    trial: [
      'create table t (a int)',
      'create table c () inherits (t)',
      'insert into c values (1)',
      'analyze t',
      `select reltuples > 0 from pg_class where oid = 'c'::regclass`,
    ],
    words: ['analyze', 'analyse', 'vacuum'],
    find: matching(/^ (analy[sz]e|vacuum) /, async ({ body, phrase }) => {
      const parents = await body.names(relations(`relkind = 'r' and relhassubclass`));
      return phrase.tokens.some(({ value }) => parents.has(value));
    }),
    message: 'ANALYZE and VACUUM of an inheritance parent now work through all of its children as well.',
    remedy: 'write ONLY before the name after the upgrade, if the parent alone is meant.',
  },
  {
    ...CSV_END_MARKER,
    words: ['copy'],
    hint: /csv/i,
    find: matching(/^ copy (?!\().* from (program )?'\S*' .*csv/),
  },
];
