import { imposedOn } from '../../cluster/imposed-settings.js';
import { getOrAdd, once } from '../../collections.js';
import type { Endpoint } from '../../pg/endpoint.js';
import { Session, withSession } from '../../pg/session.js';
import type { TwinServer, TwinServers } from '../twin.js';

/** The roles that we add to the twin start with this. */
export const OWN_ROLE_PREFIX = 'lt_upgrade_check_';

const logins = once((_: Session) => new Map<number | undefined, Promise<Endpoint>>());

/**
 * A way into one of the twin's servers with no more rights than the role with the OID `owner` has, or than PUBLIC has if
 * there is none. The session logs in as a plain member of that role, so RESET ROLE and SET SESSION AUTHORIZATION lead
 * nowhere higher. The upgrade keeps the OIDs of roles.
 */
export function loginAs(servers: TwinServers, server: TwinServer, owner?: number): Promise<Endpoint> {
  const known = logins(server.session);
  // Two at once would both update the databases' privileges.
  const previous = Promise.allSettled(known.values());
  const user = `${OWN_ROLE_PREFIX}${known.size}`;
  return getOrAdd(known, owner, async () => {
    await previous;
    await createLogin(servers, server, user, owner);
    return { ...server.endpoint, user, carriesSettings: true };
  });
}

/**
 * GRANT would do for most. But pg_database_owner can be given no member, and the name of a role or a database may be in
 * an encoding that this session cannot spell. So the catalogs are changed, by OID.
 */
function createLogin({ runtime }: TwinServers, server: TwinServer, user: string, owner?: number): Promise<void> {
  const settings = { default_transaction_read_only: 'off' };
  const opening = Session.open(runtime, server.endpoint, { name: server.homeDatabase }, { settings, rawText: true });
  const own = `'${user}'::regrole`;
  // Some settings are only a superuser's to send at login, so the role carries them.
  const imposed = Object.keys(imposedOn('session', server.endpoint)).filter((name) => name !== 'role');
  const statements = [
    `create role ${user} login noinherit${owner ? ' in role pg_monitor' : ''}`,
    `update pg_auth_members set roleid = (select oid from pg_authid where oid = ${owner ?? 0}) where member = ${own}`,
    ...imposed.map((name) => `alter role ${user} set ${name} from current`),
    `alter role ${user} set default_transaction_read_only = on`,
    `update pg_db_role_setting set setconfig = setconfig || ('role=' || pg_get_userbyid(${owner ?? own})) where setrole = ${own}`,
    // With no list of privileges, anybody may connect.
    `update pg_database set datacl = datacl || makeaclitem(${own}, datdba, 'CONNECT', false) where cardinality(datacl) >= 0`,
    'update pg_database set datconnlimit = -1 where datconnlimit >= 0',
  ];
  return withSession(opening, async (session) => void (await session.rows(statements.join(';'))));
}
