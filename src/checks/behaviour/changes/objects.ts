// Changes whose users are roles, triggers and the like, which a query finds.
import { membershipsWith } from '../../../catalog/memberships.js';
import { FIRST_USER_OID } from '../../../cluster/oids.js';
import type { ObjectChange } from '../change.js';

const ADDRESS = (alias: string): string => `${alias}.tableoid as "classId", ${alias}.oid as "objectId"`;
/** IS TRUE has a subquery hashed. As a join it is run for each role, if the statistics know of no user's role yet. */
const roles = (condition: string): string =>
  `select ${ADDRESS('r')} from pg_authid r where r.oid >= ${FIRST_USER_OID} and not r.rolsuper and (${condition}) is true`;

// pg_has_role takes time by the square of a role's memberships, so these follow pg_auth_members themselves.
const MEMBERS_THAT_DO_NOT_INHERIT = `
  with recursive belongs(predefined, holder, has_powers) as (
    select oid, oid, true from pg_authid where rolname::text ~ '^pg_(read_all_s|stat_scan|(read|write|execute)_server)'
    union select predefined, m.member, has_powers and (select rolinherit from pg_authid where oid = m.member)
      from belongs, ${membershipsWith('roleid', 'holder')})
  select holder from belongs group by predefined, holder having not bool_or(has_powers)`;

/** Such a role is a member of all the others, so nobody is followed while another role has no member. */
const ADMIN_OF_ALL = `
  with recursive plain as (select oid, rolcreaterole from pg_authid where oid >= ${FIRST_USER_OID} and not rolsuper),
  memberless as (select oid from plain where oid not in (select roleid from pg_auth_members) limit 2),
  holds(holder, held, is_admin) as (
    select oid, oid, false from plain where rolcreaterole and oid = all (select oid from memberless)
    union select holder, m.roleid, m.admin_option from holds, ${membershipsWith('member', 'held')})
  select holder from holds where is_admin and held >= ${FIRST_USER_OID} and not (select rolsuper from pg_authid where oid = held)
   group by holder having count(*) = (select count(*) - 1 from plain)`;

const MANAGERS_OF_MEMBERS = `
  select grantor from pg_auth_members where grantor not in (member, roleid)
  union select member from pg_auth_members where admin_option and roleid in (select roleid from pg_auth_members where not admin_option)`;

/** Anything between white space and ASCII punctuation other than the underscore, in any encoding and locale. */
const WORD = "'[^[:space:]!-/:-@[-^`{-~]+'";

const DEFERRED_TRIGGERS = `
  select ${ADDRESS('t')} from pg_trigger t join pg_proc p on p.oid = tgfoid join pg_class c on c.oid = tgrelid
   where tgdeferrable and not tgisinternal and not p.prosecdef`;

const WORDS_UNDER_ANOTHER_ROLE = `
  select (regexp_matches(lower(prosrc), ${WORD}, 'g'))[1] from pg_proc
   where oid >= ${FIRST_USER_OID} and (prosecdef or concat(proconfig, prosrc) ~* '[{,]role=|set( local)? role')`;

const [A, B] = ['lt_upgrade_check_a', 'lt_upgrade_check_b'];

export const OWN_ROLE_TRIAL = [
  `create role ${A}`,
  `set local session authorization ${A}`,
  `select pg_has_role(session_user, 'member with admin option')`,
];

export const CREATEROLE_TRIAL = [
  `create role ${A} createrole`,
  `create role ${B}`,
  `set local role ${A}`,
  `alter role ${B} login`,
];

export const CSV_END_MARKER = {
  id: 'csv-end-marker',
  since: 18,
  message: 'In a CSV file, a line of \\. no longer ends the data: it is read as a row.',
  remedy: 'make sure that the files have no such line.',
};

export const OBJECT_CHANGES: ObjectChange[] = [
  {
    id: 'admin-of-own-role',
    since: 15,
    trial: OWN_ROLE_TRIAL,
    users: roles(`r.rolcanlogin and not r.rolcreaterole
      and r.oid in (select roleid from pg_auth_members where grantor = roleid)`),
    message: 'A login role can no longer grant or revoke membership in itself, as this one has done.',
    remedy: 'give ADMIN OPTION on it to the role that is to manage its members.',
  },
  {
    id: 'predefined-role-needs-inherit',
    since: 15,
    trial: [
      `create role ${A} noinherit in role pg_read_all_settings`,
      `set local role ${A}`,
      `select current_setting('data_directory') is null`,
    ],
    users: roles(`r.oid in (${MEMBERS_THAT_DO_NOT_INHERIT})`),
    message:
      'A member of a predefined role, such as pg_read_all_stats, gets its powers only if it inherits, and this one does not.',
    remedy: 'ALTER ROLE ... INHERIT before the upgrade, or have its sessions SET ROLE.',
  },
  {
    id: 'subscription-owner-rights',
    since: 15,
    users: `select ${ADDRESS('s')} from pg_subscription s join pg_authid r on r.oid = subowner where not rolsuper`,
    message: "A subscription applies changes with its owner's rights, and this one's owner is no superuser.",
    remedy: 'give the owner SELECT, INSERT, UPDATE and DELETE on its tables, and BYPASSRLS if they have policies.',
  },
  {
    id: 'createrole-needs-admin',
    since: 16,
    trial: CREATEROLE_TRIAL,
    users: roles(`r.rolcreaterole and r.oid <> all (array(${ADMIN_OF_ALL}))`),
    message:
      'CREATEROLE no longer lets a role alter, drop or grant other roles, not even those that it made: that takes ADMIN OPTION on each.',
    remedy: 'after the upgrade, GRANT each role that it manages TO it WITH ADMIN TRUE, INHERIT FALSE, SET FALSE.',
  },
  {
    id: 'revoke-needs-grantor',
    since: 16,
    trial: [
      `create role ${A}`,
      `create role ${B} in role pg_monitor`,
      `grant pg_monitor to ${A} with admin option`,
      `set local role ${A}`,
      `revoke pg_monitor from ${B}`,
      `select pg_has_role('${B}', 'pg_monitor', 'member')`,
    ],
    users: roles(`r.oid in (${MANAGERS_OF_MEMBERS})`),
    message:
      "Only its grantor can revoke a membership, and the upgrade records every one as the install user's. This role's REVOKE of an existing member will only warn, and change nothing.",
    remedy: 'after the upgrade, revoke those memberships as a superuser, and grant them again GRANTED BY this role.',
  },
  {
    id: 'event-trigger-on-reindex',
    since: 17,
    trial: [
      'create table t (a int primary key)',
      `create function f() returns event_trigger language plpgsql as 'begin raise exception division_by_zero; end'`,
      'create event trigger e on ddl_command_start execute function f()',
      `select set_config(name, 'on', true) from pg_settings where name = 'event_triggers'`,
      'reindex table t',
    ],
    needs: 'pg_event_trigger',
    users: `select ${ADDRESS('e')} from pg_event_trigger e join pg_proc p on p.oid = evtfoid
             where evtevent::text ^@ 'ddl_command' and evttags is null and evtenabled <> 'D'
               and prosrc ~* 'raise[[:space:]]+(exception|[^[:alpha:][:space:]])' and prosrc !~* 'tg_tag[[:space:]]*(=|in|like|~)|reindex'`,
    message: 'Event triggers now fire for REINDEX too, and this one refuses commands whatever their tag.',
    remedy: "let it return at once for tg_tag = 'REINDEX'.",
  },
  {
    ...CSV_END_MARKER,
    needs: 'pg_foreign_server',
    users: `select ${ADDRESS('c')} from pg_foreign_table join pg_class c on c.oid = ftrelid
             where 'format=csv' = any(ftoptions) and ftoptions::text ~ '(filename|program)='`,
  },
  {
    id: 'deferred-trigger-role',
    since: 18,
    trial: [
      'create table t (a int)',
      'grant insert on t to public',
      `create function f() returns trigger language plpgsql as
         $$begin perform set_config('lab.role', (current_user = session_user)::text, true); return null; end$$`,
      'create constraint trigger g after insert on t initially deferred for each row execute function f()',
      'set local role pg_monitor',
      'insert into t values (1)',
      'reset role',
      'set constraints all immediate',
      `select current_setting('lab.role')`,
    ],
    needs: 'pg_trigger',
    users: `${DEFERRED_TRIGGERS} and p.prosrc ~* 'current_(user|role)'
      union ${DEFERRED_TRIGGERS} and substring(lower(c.relname), ${WORD}) in (${WORDS_UNDER_ANOTHER_ROLE})`,
    message:
      'A deferred trigger runs as the role that made the change, no longer as the one that commits. They differ after SET ROLE, or a SECURITY DEFINER routine.',
    remedy: "use session_user, or make the trigger's function SECURITY DEFINER.",
  },
];
