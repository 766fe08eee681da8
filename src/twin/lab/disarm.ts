// What is switched off on the twin wherever our own work could run a user's code. It holds with or without the seal.

import { FIRST_USER_OID } from '../../cluster/oids.js';
import { allFinished } from '../../collections.js';
import type { Database } from '../../model/context.js';
import type { Sealing } from '../../system/seal/keeper.js';
import type { TwinServer, TwinServers } from '../twin.js';
import { applyEdits, EARLIER_PRIVILEGES, type Edit, setColumn, withEditsIn } from './catalog-edits.js';
import { OWN_ROLE_PREFIX } from './owner-login.js';

const isOfExtension = (catalog: string, oid: string): string =>
  `exists (select from pg_depend where (classid, objid, deptype) = ('${catalog}'::regclass, ${oid}, 'e'))`;

const EVENT_TRIGGERS = setColumn('pg_event_trigger', 'evtenabled', `'D'`, `evtenabled <> 'D'`);

const CHECKS_OF_DOMAINS = `oid >= ${FIRST_USER_OID} and contypid <> 0 and contype = 'c'`;
/** Reading a literal runs the CHECK of each domain in it. Domains ignore a constraint of this other sort. */
const DOMAIN_CHECKS = setColumn('pg_constraint', 'contype', `'t'`, CHECKS_OF_DOMAINS);

/** An extension's update may write in its own tables. */
const TRIGGERS_ON_EXTENSIONS = setColumn(
  'pg_trigger',
  'tgenabled',
  `'D'`,
  `tgenabled <> 'D' and not tgisinternal and ${isOfExtension('pg_class', 'tgrelid')} and not ${isOfExtension('pg_proc', 'tgfoid')}`,
);

const WRAPPERS = setColumn('pg_foreign_data_wrapper', 'fdwhandler', '0', 'fdwhandler <> 0');

/** For a superuser's statements, ours or an extension's: these would run a user's code with that role's rights. */
export const FOR_STATEMENTS: Edit[] = [EVENT_TRIGGERS, TRIGGERS_ON_EXTENSIONS, DOMAIN_CHECKS, WRAPPERS];

const ADMINISTRATOR = `${OWN_ROLE_PREFIX}administrator`;
const ADMINISTRATORS_OID = `(select oid from pg_roles where rolname = '${ADMINISTRATOR}')`;

const IS_UNTRUSTED = 'prolang in (select oid from pg_language where not lanpltrusted)';
/** initdb keeps the built-ins that touch files or the server from PUBLIC, and so gives them a list of privileges. */
const ACTS_OUTSIDE = `provolatile = 'v' and ${IS_UNTRUSTED} and (oid >= ${FIRST_USER_OID} or proacl is not null)`;

/** For evaluating users' expressions, under `withoutSuperusers`. A function that may act outside can then not be called. */
export function forExpressions({ isSealed }: Sealing): Edit[] {
  const rows = [
    ACTS_OUTSIDE,
    // The same compiled function, declared again as immutable.
    `oid >= ${FIRST_USER_OID} and ${IS_UNTRUSTED} and prosrc in (select prosrc from pg_proc where ${ACTS_OUTSIDE})`,
    // Python and its like can do anything, whatever they declare.
    ...(isSealed ? [] : ['prolang in (select oid from pg_language where lanispl and not lanpltrusted)']),
  ];
  const onlyOurs = `array[makeaclitem(${ADMINISTRATORS_OID}, proowner, 'EXECUTE', false)]`;
  return [EVENT_TRIGGERS, WRAPPERS, setColumn('pg_proc', 'proacl', onlyOurs, rows.join(' or '), EARLIER_PRIVILEGES)];
}

/** While routines or statements are analysed: a domain's CHECK would be one user's code with the rights of another. */
export async function withoutDomainChecks<Result>(
  database: Database<TwinServers>,
  analyse: () => Promise<Result>,
): Promise<Result> {
  const { servers, session } = database;
  const hasAny = (await session.rows(`select from pg_constraint where ${CHECKS_OF_DOMAINS} limit 1`)).length > 0;
  const sides = hasAny ? [servers.oldServer, servers.newServer] : [];
  return withEditsIn(servers, sides, [database], [DOMAIN_CHECKS], analyse);
}

const OTHER_SUPERUSERS = `rolsuper and rolname <> '${ADMINISTRATOR}'`;
const FIRST_SPARE_OID = 4_200_000_000;

/** Each keeps what a superuser needs to read: it becomes a member of every role that owns something. */
const DEMOTION: Edit[] = [
  `delete from pg_auth_members m
    where roleid in (select oid from pg_roles where rolname in ('pg_execute_server_program', 'pg_write_server_files'))
   returning format('insert into pg_auth_members select (%L::pg_auth_members).*', m) as undo`,
  // GRANT would refuse two superusers as members of each other. Going through JSON fills the columns of any version.
  `with added as (
     insert into pg_auth_members
     select (jsonb_populate_record(null::pg_auth_members, jsonb_build_object(
               'oid', ${FIRST_SPARE_OID} + row_number() over (), 'roleid', owner.oid, 'member', demoted.oid,
               'grantor', ${ADMINISTRATORS_OID}, 'admin_option', false, 'inherit_option', true, 'set_option', false))).*
       from (select oid from pg_authid where ${OTHER_SUPERUSERS}) demoted,
            (select oid from pg_authid where ${OTHER_SUPERUSERS} or rolname = 'pg_database_owner'
             union select refobjid from pg_shdepend where deptype = 'o') owner
      where owner.oid <> demoted.oid and not exists (select from pg_auth_members where (roleid, member) = (owner.oid, demoted.oid)))
   select format('delete from pg_auth_members where grantor = %s', ${ADMINISTRATORS_OID}) as undo`,
  ...['rolinherit', 'rolbypassrls'].map((column) => setColumn('pg_authid', column, 'true', OTHER_SUPERUSERS)),
  setColumn('pg_authid', 'rolsuper', 'false', OTHER_SUPERUSERS),
];

/**
 * For as long as `use` takes, a role of our own is the twin's only superuser, and nobody else may write a file or run a
 * program. So no SECURITY DEFINER or SET ROLE leads to those rights. `use` gets the same servers, entered as that role.
 */
export async function withoutSuperusers<Result>(
  twin: TwinServers,
  use: (servers: TwinServers) => Promise<Result>,
): Promise<Result> {
  const undos: (() => Promise<unknown>)[] = [];
  const demote = async (server: TwinServer): Promise<TwinServer> => {
    const { session, endpoint } = server;
    await session.rows(`begin read write; create role ${ADMINISTRATOR} superuser login`);
    await session.rows(`set session authorization ${ADMINISTRATOR}`);
    const undo = await applyEdits(session, DEMOTION).finally(() => session.rows('commit'));
    undos.push(async () => {
      await session.rows(`begin read write; ${undo}; commit`);
      await session.rows(`reset session authorization; begin read write; drop role ${ADMINISTRATOR}; commit`);
    });
    return { ...server, endpoint: { ...endpoint, user: ADMINISTRATOR } };
  };
  try {
    const [oldServer, newServer] = await allFinished([demote(twin.oldServer), demote(twin.newServer)]);
    return await use({ ...twin, oldServer, newServer });
  } finally {
    await allFinished(undos.map((undo) => undo()));
  }
}
