import pg from 'pg';
import { openDatabase } from '../../catalog/databases.js';
import { searchPathOf } from '../../catalog/server-settings.js';
import { codeOf } from '../../errors.js';
import type { DatabaseInfo } from '../../model/context.js';
import { type Both, type SideIndex, serversOf } from '../../model/sides.js';
import type { Session } from '../../pg/session.js';
import type { TwinServers } from '../twin.js';
import { loginAs } from './owner-login.js';
import { applySettings, readingSettingsOf } from './sessions.js';

export interface TwinDatabase {
  servers: TwinServers;
  database: DatabaseInfo;
}

export interface Question {
  sql: string;
  limitMs: number;
  /** Our own statements, which may write. */
  setUp?: string[];
  /** Runs first, as read-only as `sql` is. */
  program?: string;
}

/** A server's message may quote a row, so it is shown only if the twin had no rows yet. */
export type Answer<Row> = { rows: Row[]; error?: undefined } | { rows?: undefined; error: Refusal };
export type Refusal = { code: string; privateMessage: string };

/** Thrown where neither agreement nor a difference can be shown. Its message holds nothing from a row. */
export class NotTested extends Error {}
export class TimedOut extends NotTested {}

const GRACE_MS = 3000;
const CANCELLED = '57014';
const NO_RIGHT = '42501';

/** Only a superuser may set these, so the login carries them. */
function loginSettings(roomBytes: number): Record<string, string> {
  return {
    // The sample's pages have been moved and edited.
    ignore_checksum_failure: 'on',
    // Even the log line of a session that we end can quote a row.
    log_min_messages: 'panic',
    temp_file_limit: String(Math.min(2 ** 31 - 1, Math.floor((1.5 * roomBytes) / 1024))),
  };
}

const FOR_EXPRESSIONS = { extra_float_digits: '1', row_security: 'on', work_mem: '64MB' };

/** Want of time, room, rights or readable files says nothing about an expression. */
export function requireVerdict(code: string): void {
  if (code === CANCELLED) throw new TimedOut('it did not finish within the time limit');
  if (code === NO_RIGHT)
    throw new NotTested('it lacks a right on the twin, where nothing runs as a superuser or may act outside');
  if (/^(08|40|53|55P03|57|58|XX00[12])/.test(code))
    throw new NotTested(`the twin could not run it (SQLSTATE ${code})`);
}

/** Where users' expressions run: on one side of the twin, with one owner's rights, read-only and for a limited time. */
export class OwnerSession {
  private connection?: { session: Session; pid: number };

  private constructor(
    private readonly place: TwinDatabase,
    private readonly side: SideIndex,
    private readonly catalog: Session,
    private readonly owner: number,
    private readonly roomBytes: number,
    private readonly settings: Record<string, string>,
  ) {}

  static async pair(
    place: TwinDatabase,
    catalogs: Both<Session>,
    owner: number,
    roomBytes: number,
  ): Promise<Both<OwnerSession>> {
    const [reading, path] = await Promise.all([
      readingSettingsOf(catalogs[0]),
      searchPathOf(place.servers.oldServer, owner, place.database.name),
    ]);
    const settings = { ...reading, ...FOR_EXPRESSIONS, search_path: `pg_catalog, ${path || '""'}` };
    const on = (side: SideIndex): OwnerSession =>
      new OwnerSession(place, side, catalogs[side], owner, roomBytes, settings);
    return [on(0), on(1)];
  }

  /** Whatever the expression does to the session is rolled back. */
  ask<Row extends object>({ sql, limitMs, setUp = [], program }: Question): Promise<Answer<Row>> {
    const opening = [...setUp, 'set transaction read only', ...(program ? [program] : [])];
    return this.transact<Row>(opening, sql, 'rollback', limitMs);
  }

  change(sql: string, limitMs: number): Promise<Answer<object>> {
    return this.transact([], sql, 'commit', limitMs);
  }

  async close(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    await connection?.session.close();
  }

  private async transact<Row extends object>(
    opening: string[],
    sql: string,
    ending: string,
    limitMs: number,
  ): Promise<Answer<Row>> {
    this.connection ??= await this.connect();
    const { session, pid } = this.connection;
    // A function can catch the server's own time-out.
    let isOverdue = false;
    const watchdog = setTimeout(() => {
      isOverdue = true;
      this.catalog.rows('select pg_terminate_backend($1)', [pid]).catch(() => {});
    }, limitMs + GRACE_MS);
    const begin = ['begin read write', `set local statement_timeout = ${Math.ceil(limitMs)}`, ...opening].join(';');
    const steps = await Promise.allSettled([session.rows(begin), session.rows<Row>(sql), session.rows(ending)]);
    clearTimeout(watchdog);
    this.place.servers.runtime.signal.throwIfAborted();
    const [error] = steps.flatMap((step): unknown[] => (step.status === 'rejected' ? [step.reason] : []));
    if (!error && !isOverdue && steps[1].status === 'fulfilled') return { rows: steps[1].value };
    if (isOverdue || steps[2].status === 'rejected' || !(error instanceof pg.DatabaseError)) {
      await this.close();
      requireVerdict(isOverdue ? CANCELLED : '');
      throw new NotTested('it ended its session');
    }
    const code = codeOf(error) ?? '';
    requireVerdict(code);
    return { error: { code, privateMessage: error.message } };
  }

  private async connect(): Promise<{ session: Session; pid: number }> {
    const { servers, database } = this.place;
    const endpoint = await loginAs(servers, serversOf(servers)[this.side], this.owner);
    // For this login only, and by OID: ALTER ROLE would need the database's name, in whatever encoding it has.
    const key = `(select oid from pg_database where datname = current_database()), '${endpoint.user}'::regrole::oid`;
    const settings = Object.entries(loginSettings(this.roomBytes)).map((setting) => setting.join('='));
    await this.catalog.rows(`insert into pg_db_role_setting values (${key}, $1)`, [settings]);
    const session = await openDatabase(servers.runtime, endpoint, database);
    const [{ pid }] = await Promise.all([
      session.row<{ pid: number }>('select pg_backend_pid() as pid'),
      applySettings(session, this.settings),
      this.catalog.rows(`delete from pg_db_role_setting where (setdatabase, setrole) = (${key})`),
    ]);
    return { session, pid };
  }
}
