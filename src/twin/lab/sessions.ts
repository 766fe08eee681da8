import { openDatabase } from '../../catalog/databases.js';
import { codeOf } from '../../errors.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import type { Endpoint } from '../../pg/endpoint.js';
import type { Server } from '../../pg/login.js';
import { isAboutTheStatement, Session, withSession } from '../../pg/session.js';
import { loginAs } from './owner-login.js';

export type Pair<Item> = [before: Item, after: Item];

/** What a statement gave, or why it was refused. Neither is set if it ran out of time. */
export interface Answer {
  value?: string;
  error?: { code?: string; message: string };
}

const TIME_LIMIT = { statement_timeout: '10s' };
const WRITABLE = { default_transaction_read_only: 'off' };

export function onBoth<Result>(
  { oldServer, newServer }: Servers,
  use: (server: Server) => Promise<Result>,
): Promise<Pair<Result>> {
  return Promise.all([use(oldServer), use(newServer)]);
}

/** Runs statements of ours that change one of the twin's servers, and commits them. */
export async function alterTwin(twin: Servers, server: Server, sql: string): Promise<void> {
  if (!twin.old.isTwin) throw new Error('only the twin is ever changed');
  await server.session.rows(`begin read write; ${sql}; commit`);
}

/**
 * Works in the twin's template0. It is what initdb made, so no code of a user's is there to run, and it is opened for
 * as long as `use` takes.
 */
export async function inPristine<Result>(
  twin: Servers,
  server: Server,
  endpoint: Endpoint,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  const { acl } = await server.session.row<{ acl: boolean }>(
    `select has_database_privilege($1, 'template0', 'temp') as acl`,
    [endpoint.user],
  );
  const lending = acl ? '' : `; grant temp on database template0 to ${endpoint.user}`;
  await alterTwin(twin, server, `alter database template0 allow_connections true${lending}`);
  try {
    const settings = { ...TIME_LIMIT, ...WRITABLE };
    return await withSession(Session.open(twin.runtime, endpoint, { name: 'template0' }, { settings }), use);
  } finally {
    const taking = lending.replace('grant', 'revoke').replace(' to ', ' from ');
    await alterTwin(twin, server, `alter database template0 allow_connections false${taking}`);
  }
}

/** A session for text that comes from a user's code: it has PUBLIC's rights, and finds only built-ins by name. */
export async function withoutRights<Result>(
  twin: Servers,
  server: Server,
  database: DatabaseInfo,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  const endpoint = await loginAs(twin, server);
  return withSession(openDatabase(twin.runtime, endpoint, database, { settings: TIME_LIMIT }), use);
}

export async function answerOf(session: Session, sql: string, parameters: unknown[] = []): Promise<Answer> {
  try {
    const rows = await session.rows(sql, parameters);
    return { value: rows.map((row) => Object.values(row).map(String).join(', ')).join('\n') };
  } catch (error) {
    if (isAboutTheStatement(error)) return { error: { code: error.code, message: error.message } };
    if (/^(57014|53200)$/.test(codeOf(error) ?? '')) return {};
    throw error;
  }
}
