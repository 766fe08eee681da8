// The ways into the twin: as its administrator, as a role, and in the database that initdb made.

import { openDatabase } from '../../catalog/databases.js';
import type { DatabaseInfo } from '../../model/context.js';
import type { Both } from '../../model/sides.js';
import type { Endpoint } from '../../pg/endpoint.js';
import { Session, withSession } from '../../pg/session.js';
import type { TwinServer, TwinServers } from '../twin.js';
import { loginAs } from './owner-login.js';

/** Opens a session on one side. */
export type Opener = (server: TwinServer) => Promise<Session>;

const TIME_LIMIT = { statement_timeout: '10s' };
const WRITABLE = { default_transaction_read_only: 'off' };
/** Constants in an expression are then printed in a form that reads back the same under any settings. */
const EXACT_OUTPUT = { DateStyle: 'ISO', IntervalStyle: 'postgres', extra_float_digits: '3' };

/** A superuser's writable session. It is for catalogs only: no user's expression may run in it. */
export function asAdministrator(twin: TwinServers, database: DatabaseInfo, more: Record<string, string> = {}): Opener {
  return ({ endpoint }) =>
    openDatabase(twin.runtime, endpoint, database, { settings: { ...WRITABLE, ...EXACT_OUTPUT, ...more } });
}

/** For text that comes from a user's code. It has PUBLIC's rights, and finds only built-ins by name. */
export function asPublic(
  twin: TwinServers,
  database: DatabaseInfo,
  settings: Record<string, string> = TIME_LIMIT,
): Opener {
  return async (server) => openDatabase(twin.runtime, await loginAs(twin, server), database, { settings });
}

export function withBoth<Result>(
  twin: TwinServers,
  open: Opener,
  use: (sessions: Both<Session>) => Promise<Result>,
): Promise<Result> {
  return withSession(open(twin.oldServer), (old) =>
    withSession(open(twin.newServer), (upgraded) => use([old, upgraded])),
  );
}

const READING_SETTINGS = `
  select name, setting from pg_settings
   where name in ('DateStyle', 'IntervalStyle', 'TimeZone', 'lc_monetary', 'lc_numeric', 'lc_time',
                  'default_text_search_config', 'bytea_output', 'xmlbinary', 'xmloption')`;

/** How a session reads and prints values. Both sides get the old one's, so that no difference comes of two settings files. */
export async function readingSettingsOf(session: Session): Promise<Record<string, string>> {
  const rows = await session.rows<{ name: string; setting: string }>(READING_SETTINGS);
  return Object.fromEntries(rows.map(({ name, setting }) => [name, setting]));
}

/** A value that this side refuses is the business of the settings check. */
export function applySettings(session: Session, settings: Record<string, string>): Promise<unknown> {
  return Promise.all(
    Object.entries(settings).map((setting) => session.attempt('select pg_catalog.set_config($1, $2, false)', setting)),
  );
}

/**
 * Works in the twin's template0. It is what initdb made, so no code of a user's is there to run, and it is opened for
 * as long as `use` takes.
 */
export async function inPristine<Result>(
  twin: TwinServers,
  server: TwinServer,
  endpoint: Endpoint,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  const { acl } = await server.session.row<{ acl: boolean }>(
    `select has_database_privilege($1, 'template0', 'temp') as acl`,
    [endpoint.user],
  );
  const alter = (sql: string): Promise<unknown> => server.session.rows(`begin read write; ${sql}; commit`);
  const lending = acl ? '' : `; grant temp on database template0 to ${endpoint.user}`;
  await alter(`alter database template0 allow_connections true${lending}`);
  try {
    const settings = { ...TIME_LIMIT, ...WRITABLE };
    return await withSession(Session.open(twin.runtime, endpoint, { name: 'template0' }, { settings }), use);
  } finally {
    const taking = lending.replace('grant', 'revoke').replace(' to ', ' from ');
    await alter(`alter database template0 allow_connections false${taking}`);
  }
}
