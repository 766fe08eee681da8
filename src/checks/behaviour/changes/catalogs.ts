// What code learns from the catalogs, where comparing sample rows (catalog-reads.ts) cannot show it.

import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { majorsOf } from '../../../model/context.js';
import { type Match, matching } from '../../../rules/body.js';
import type { CodeChange } from '../change.js';
import { isSearched } from '../value-flow.js';

const TABLE = 'create table t (a int primary key, b text default current_user check (length(b) > 1))';
const PROCEDURE = `create procedure p(a int) language sql as 'select 1'`;
const PROCEDURES = `select proname as name from pg_proc where oid >= ${FIRST_USER_OID} and prokind = 'p' and pronargs > 0 limit 1`;
const ofProcedure = (printer: string): string[] => [PROCEDURE, `select ${printer}('p'::regproc)`];

/** Functions that print a definition, each with a sample to print. */
const PRINTERS: [name: string, trial: string[], since?: number][] = [
  ['pg_get_viewdef', [TABLE, 'create view v as select a from t where a > 0', `select pg_get_viewdef('v')`], 16],
  [
    'pg_get_ruledef',
    [
      TABLE,
      'create rule r as on delete to t do also select a from t',
      `select pg_get_ruledef(oid) from pg_rewrite where rulename = 'r'`,
    ],
  ],
  [
    'pg_get_constraintdef',
    [TABLE, `select pg_get_constraintdef(oid) from pg_constraint where conname in ('t_pkey', 't_b_check') order by 1`],
  ],
  ['pg_get_indexdef', [TABLE, 'create index i on t (lower(b)) where a > 0', `select pg_get_indexdef('i'::regclass)`]],
  ['pg_get_functiondef', ofProcedure('pg_get_functiondef'), 14],
  ['pg_get_function_arguments', ofProcedure('pg_get_function_arguments'), 14],
  ['pg_get_function_identity_arguments', ofProcedure('pg_get_function_identity_arguments'), 14],
];

const PICKS_PRIVILEGE =
  /(?<! not| not \(| not \S+ \.| not \( \S+ \.) (\S+)(?: :: \S+)? (?:=|in)(?: any| array| [([])* '\{?(?:select|insert|update|delete|truncate|references|trigger)\b/;

/** The query, or the loop over its rows, asks for privileges by name, under whatever name it has given their column. */
function keepsNamedPrivileges({ body, phrase }: Match): boolean {
  const aliasLists = phrase.matches(/(?<= \)| as) \w+ \( ((?:\w+ , )+\w+) \)/);
  const aliases = [...aliasLists, ...phrase.matches(/ privilege_type(?: :: \S+)?(?: as)? (\w+)/)];
  const names = new Set(aliases.flatMap(({ groups: [list = ''] }) => list.split(' , ')));
  return (
    / privilege_type (=|in) | '(select|insert|update|delete|truncate|references|trigger)' = (\S+ \. )?privilege_type /.test(
      phrase.text,
    ) ||
    phrase
      .matches(PICKS_PRIVILEGE)
      .some(({ groups: [column = ''] }) => column === 'privilege_type' || names.has(column)) ||
    phrase.into.some((row) => body.whole.text.includes(` ${row} . privilege_type in ( `))
  );
}

export const CATALOG_CHANGES: CodeChange[] = [
  ...PRINTERS.map(
    ([name, trial, since]): CodeChange => ({
      id: `text-of-${name}`,
      since,
      trial,
      words: [name],
      find: matching(
        new RegExp(` ${name} \\(`),
        async (match) =>
          isSearched(match) && (!trial.includes(PROCEDURE) || (await match.body.names(PROCEDURES)).size > 0),
      ),
      message: `${name} prints the same object in other words, and this code searches or compares that text.`,
      remedy: 'ask the catalogs, such as pg_depend, and make again any text or hash that you have stored.',
    }),
  ),
  {
    id: 'catalogs-have-keys',
    since: 14,
    question: `select exists (select from pg_constraint where conrelid = 'pg_class'::regclass and contype = 'p')`,
    words: ['pg_constraint', 'table_constraints'],
    find: matching(
      / (from|join) (\S+ \. )?(pg_constraint|table_constraints) /,
      ({ phrase: { text } }) =>
        / ('p'|'u'|'primary·key'|'unique') /.test(text) &&
        !/ (\w*namespace|nspname|\w*_schema(?! \.)|schemaname|\w*relname|\w+_name (=|in|like)|con(name|relid|indid) (=|in|like|>)|= (\S+ \. )?con(relid|indid))/.test(
          text,
        ),
    ),
    message: 'The system catalogs now have primary keys and unique constraints, which this query lists with yours.',
    remedy: 'leave out the schema pg_catalog.',
  },
  {
    id: 'default-password-hash',
    since: 14,
    question: `select current_setting('password_encryption') = 'scram-sha-256'`,
    words: ['rolpassword', 'pg_shadow', 'password'],
    hint: /md5|(create|alter)\s+(role|user)/i,
    find: matching(
      / (?:(rolpassword|passwd)|(?:create|alter) (?:role|user) .*password (?!null|'md5)\S+) /,
      ({ body, groups: [column] }) => (!column || body.has(/ '?md5/)) && !body.has(/scram|password_encryption/),
    ),
    message:
      'The new cluster stores a password that is set from now on with another hash (SCRAM, where it was MD5), and this sets or checks one.',
    remedy:
      'make this code, your clients and your pooler allow for both, or keep password_encryption at md5 in the new cluster.',
  },
  {
    id: 'pinned-dependencies',
    since: 15,
    question: `select exists (select from pg_depend where deptype = 'p')`,
    words: ['deptype'],
    find: matching(/ deptype (= |in \( )'p' /),
    message: "pg_depend and pg_shdepend no longer have rows of the kind 'p' for built-in objects.",
    remedy: 'know a built-in by its OID, which is below 16384.',
  },
  {
    id: 'maintain-privilege',
    since: 17,
    question: `select count(*) from aclexplode(acldefault('r', 10))`,
    words: ['aclexplode', 'acldefault'],
    find: matching(
      / (aclexplode \( (coalesce \( )?(\S+ \. )?relacl|acldefault \( 'r')/,
      (match) => !keepsNamedPrivileges(match),
    ),
    message: 'Tables have one more privilege, MAINTAIN (m), which owners and GRANT ALL include.',
    remedy: 'allow for it wherever privileges are counted, compared or listed by name.',
  },
  {
    id: 'reset-of-renamed-cache',
    since: 17,
    trial: ['select name from pg_stat_slru order by 1'],
    words: ['pg_stat_reset_slru'],
    find: matching(/ pg_stat_reset_slru \( '(?!other')/),
    message: 'The caches in pg_stat_slru have other names, and a name that is not known resets the row "other".',
    remedy: 'use the name that pg_stat_slru shows on the new server.',
  },
  {
    id: 'commit-timestamps',
    isKnownByUse: true,
    words: ['pg_xact_commit_timestamp'],
    find: matching(
      / pg_xact_commit_timestamp \( (\S+ \. )?xmin /,
      ({ body }) => majorsOf(body.database.servers).to <= 18,
    ),
    message:
      'The upgrade does not copy commit timestamps, so this gives NULL for every row that was written before it.',
    remedy: 'store the times that you need in a column before the upgrade.',
  },
  {
    id: 'row-lock-labels',
    since: 17,
    words: ['pgrowlocks'],
    find: matching(/ modes /),
    message: 'pgrowlocks labels a shared lock "For Share" or "For Key Share", where it said "Share" or "Key Share".',
    remedy: 'accept both labels.',
  },
  {
    id: 'memory-context-level',
    since: 18,
    trial: ['select min(level) from pg_backend_memory_contexts'],
    words: ['pg_backend_memory_contexts', 'pg_get_backend_memory_contexts'],
    find: matching(/ level /, ({ phrase }) => /backend_memory_contexts /.test(phrase.text)),
    message: 'The level of a memory context counts from 1, where it counted from 0.',
    remedy: 'compare it with the lowest level that the view shows.',
  },
];
