import pg from 'pg';
import { imposedOn } from '../cluster/imposed-settings.js';
import { codeOf, messageOf } from '../errors.js';
import { namedAsWritten } from '../sql/result-names.js';
import type { Runtime } from '../system/runtime.js';
import {
  cancelQuery,
  describeOnly,
  holdWrites,
  loginOptions,
  readWithoutStacks,
  replaceStartup,
  socketFor,
} from './driver.js';
import type { DatabaseName, Endpoint } from './endpoint.js';

export interface SessionOptions {
  /** Text comes back as stored, with no conversion that could fail. */
  rawText?: boolean;
  settings?: Record<string, string>;
}

export type Analysis = { error: pg.DatabaseError; fields?: undefined } | { error?: undefined; fields: pg.FieldDef[] };

/** Ends each statement that a live server gets, so that its log can be told from the application's. */
export const OWN_MARK = '/* lt_upgrade_check */';

const CONNECT_LIMIT_MS = 20_000;
const SILENCE_LIMIT_MS = 660_000;
/** On a live server. Each wait for a lock is short, since we may hold others meanwhile. */
const MOST_TRIES = { lock: 4, dropped: 8 };
const LOCK_NOT_AVAILABLE = '55P03';
const DEADLOCK = '40P01';

/** Lost connections, time-outs, locks and exhausted resources say nothing about the statement. */
export function isAboutTheStatement(error: unknown): error is pg.DatabaseError {
  return (
    error instanceof pg.DatabaseError && error.severity === 'ERROR' && !/^(08|40|53|55P03|57)/.test(error.code ?? '')
  );
}

/**
 * On a live server a query can find an object that is dropped before a function such as pg_get_viewdef looks at it. The
 * next try does not find it. The server reports most of these as internal errors.
 */
function isAboutDroppedObject(error: unknown): boolean {
  return ['XX000', '42P01', '42704', '3F000'].includes(codeOf(error) ?? '');
}

export class Session {
  private lost?: Error;
  private logsErrors = true;
  private unanswered = 0;

  private constructor(
    private readonly client: pg.Client,
    private readonly signal: AbortSignal,
    private readonly isLive: boolean,
    private readonly release: () => void,
  ) {
    client.on('error', (error) => {
      this.lost ??= error;
    });
  }

  static async open(
    { signal }: Runtime,
    endpoint: Endpoint,
    database: DatabaseName,
    { rawText, settings }: SessionOptions = {},
  ): Promise<Session> {
    signal.throwIfAborted();
    const socket = socketFor(endpoint.socket);
    const client = new pg.Client({
      host: endpoint.host,
      port: endpoint.port,
      user: endpoint.user,
      password: () => passwordFor(endpoint, database.name),
      ...loginOptions(endpoint),
      stream: () => socket,
      pipeline: true,
      connectionTimeoutMillis: CONNECT_LIMIT_MS,
    });
    const parameters = {
      client_encoding: rawText ? 'SQL_ASCII' : 'UTF8',
      ...(endpoint.carriesSettings ? {} : imposedOn('session', endpoint)),
      ...settings,
    };
    replaceStartup(client, endpoint.user, database, parameters);
    const destroy = (): void => {
      socket.destroy();
      // Our own servers are about to be stopped.
      if (endpoint.isLive && session.unanswered > 0) cancelQuery(client, endpoint);
    };
    signal.addEventListener('abort', destroy);
    const session = new Session(client, signal, endpoint.isLive, () => {
      signal.removeEventListener('abort', destroy);
      socket.destroy();
    });
    try {
      await client.connect();
      readWithoutStacks(client);
    } catch (error) {
      session.release();
      signal.throwIfAborted();
      if (messageOf(error) !== 'timeout expired') throw error;
      throw new Error(
        `the server did not finish a login in ${CONNECT_LIMIT_MS / 1000} s: it hangs, or a catalog is locked`,
      );
    }
    return session;
  }

  async rows<Row extends object>(sql: string, parameters: unknown[] = []): Promise<Row[]> {
    const { rows } = await this.request(true, () =>
      this.client.query<Row & pg.QueryResultRow>(this.marked(sql), parameters),
    );
    return namedAsWritten(sql, rows);
  }

  async row<Row extends object>(sql: string, parameters: unknown[] = []): Promise<Row> {
    const [row] = await this.rows<Row>(sql, parameters);
    if (!row) throw new Error('a catalog query returned no row');
    return row;
  }

  /** The values of a query that has one column. */
  async column<Value = string>(sql: string, parameters: unknown[] = []): Promise<Value[]> {
    return (await this.rows(sql, parameters)).map((row) => Object.values(row)[0]);
  }

  /** Hands over each row as it arrives, so that none has to be kept. */
  async each<Row extends object>(sql: string, onRow: (row: Row) => void): Promise<void> {
    let hasBegun = false;
    const send = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        const query = new pg.Query<Row & pg.QueryResultRow>(this.marked(sql));
        query.on('row', (row: Row) => {
          hasBegun = true;
          namedAsWritten(sql, [row]).map(onRow);
        });
        this.client.query(query.on('end', resolve).on('error', reject));
      });
    await this.request(true, send, () => !hasBegun);
  }

  /** Runs our own statement, and returns the server's refusal if there is one. */
  async attempt(sql: string, parameters: unknown[] = []): Promise<pg.DatabaseError | undefined> {
    try {
      await this.request(false, () => this.client.query(this.marked(sql), parameters));
      return undefined;
    } catch (error) {
      if (isAboutTheStatement(error)) return error;
      throw error;
    }
  }

  /**
   * Has statements parsed and their names and types resolved, and gives the first refusal or the last one's columns.
   * They do not run, but reading a literal can run a domain's CHECK: on a real cluster, send none of a user's.
   */
  async analyse(...texts: string[]): Promise<Analysis> {
    try {
      // An escape in a string that is executed can spell a NUL, and the server would take that for the end of the text.
      const { fields } = await this.request(false, () =>
        describeOnly(this.client, ...texts.map((text) => this.marked(text.replaceAll('\0', ' ')))),
      );
      return { fields };
    } catch (error) {
      if (isAboutTheStatement(error)) return { error };
      throw error;
    }
  }

  /** Grammar only. The server refuses to prepare several statements, but only after it has parsed them all. */
  async parses(text: string): Promise<boolean> {
    const { error } = await this.analyse(`${text}\n;select;select`);
    return error?.message.includes('multiple commands into a prepared statement') ?? false;
  }

  async close(): Promise<void> {
    // Waiting for the goodbye keeps "connection reset" out of a live server's log.
    await this.answer(this.client.end(), 1000).catch(() => {});
    this.release();
  }

  private marked(sql: string): string {
    return this.isLive ? `${sql}\n${OWN_MARK}` : sql;
  }

  /** Nothing that we send to a live server is part of a transaction, so what met its traffic can be sent again. */
  private async request<Result>(
    isErrorUnexpected: boolean,
    send: () => Promise<Result>,
    mayRepeat = (): boolean => true,
  ): Promise<Result> {
    for (let tries = 1; ; tries++) {
      holdWrites(this.client);
      this.logErrors(isErrorUnexpected);
      try {
        return await this.answer(send());
      } catch (error) {
        const isLocked = codeOf(error) === LOCK_NOT_AVAILABLE || (this.isLive && codeOf(error) === DEADLOCK);
        const isDropped = isErrorUnexpected && isAboutDroppedObject(error);
        const hasTriesLeft = isLocked ? tries < MOST_TRIES.lock : isDropped && tries < MOST_TRIES.dropped;
        if (this.isLive && hasTriesLeft && mayRepeat()) continue;
        throw isLocked ? new Error(`a lock is held on a catalog or table (${messageOf(error)})`) : error;
      }
    }
  }

  /**
   * An error that is the expected answer to a question stays out of a live server's log. In the log LOG ranks above
   * ERROR, so what log_statement and the auditing extensions write still gets there, this SET included.
   */
  private logErrors(isWanted: boolean): void {
    if (!this.isLive || this.logsErrors === isWanted) return;
    this.logsErrors = isWanted;
    // If the connection is lost, the statement behind this one says so.
    this.client.query(isWanted ? 'reset log_min_messages' : 'set log_min_messages = log').catch(() => {});
  }

  private async answer<Result>(request: Promise<Result>, limitMs = SILENCE_LIMIT_MS): Promise<Result> {
    const watchdog = setTimeout(() => {
      this.lost ??= new Error('the server stopped answering');
      this.release();
    }, limitMs);
    this.unanswered++;
    try {
      return await request;
    } catch (error) {
      this.signal.throwIfAborted();
      if (error instanceof pg.DatabaseError) throw error;
      throw new Error(`the connection to the server was lost (${messageOf(this.lost ?? error)})`);
    } finally {
      this.unanswered--;
      clearTimeout(watchdog);
    }
  }
}

async function passwordFor(endpoint: Endpoint, database: string): Promise<string> {
  const password = await endpoint.password?.(database);
  if (!password) throw new Error('it asks for a password; set PGPASSWORD, or add a line to the password file');
  return password;
}

/** Also for a `Server`, which is a session and what must be stopped after it. */
export async function withSession<Open extends Pick<Session, 'close'>, Result>(
  opening: Promise<Open>,
  use: (session: Open) => Promise<Result>,
): Promise<Result> {
  const session = await opening;
  try {
    return await use(session);
  } finally {
    await session.close();
  }
}
