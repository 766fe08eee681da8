import type pg from 'pg';
import { openDatabase } from '../catalog/databases.js';
import { allFinished } from '../collections.js';
import type { Database } from '../model/context.js';
import type { Endpoint } from '../pg/endpoint.js';
import type { Analysis, Session } from '../pg/session.js';

/** The settings under which a routine's text is read. */
export interface Reading {
  searchPath: string;
  backslashEscapes: boolean;
}

/** It holds their locks until it ends, and the lock table has room for about 64 a session. */
const STATEMENTS_A_TRANSACTION = 25;
const MOST_REMEMBERED = 2000;
const LONGEST_REMEMBERED = 1000;

/** Has a server compile and analyse code, and never run it. It connects when it is first asked. */
export class Compiler {
  private opening?: Promise<Session>;
  private readonly accepted = new Set<string>();

  constructor(
    private readonly database: Database,
    private readonly endpoint: Endpoint,
    private readonly reading: Reading,
  ) {}

  /** The error for each routine that does not compile. Most do, so they are tried together and halved on failure. */
  async validate(validator: string, oids: number[]): Promise<Map<number, pg.DatabaseError>> {
    const [first] = oids;
    if (first === undefined) return new Map();
    const sql = `select ${validator}(routine) from pg_catalog.unnest($1::pg_catalog.oid[]) routine`;
    const error = await (await this.session()).attempt(sql, [oids]);
    if (!error) return new Map();
    if (oids.length === 1) return new Map([[first, error]]);
    const half = Math.ceil(oids.length / 2);
    return new Map([
      ...(await this.validate(validator, oids.slice(0, half))),
      ...(await this.validate(validator, oids.slice(half))),
    ]);
  }

  async analyse(text: string): Promise<Analysis> {
    return (await this.session()).analyse(text);
  }

  /** Far cheaper than a question about each. Statements that it has accepted lately are not sent again. */
  async acceptsAll(texts: string[]): Promise<boolean> {
    const session = await this.session();
    const unseen = texts.filter((text) => !this.accepted.has(text));
    const asked: Promise<Analysis>[] = [];
    for (let at = 0; at < unseen.length; at += STATEMENTS_A_TRANSACTION)
      asked.push(session.analyse(...unseen.slice(at, at + STATEMENTS_A_TRANSACTION)));
    if ((await allFinished(asked)).some(({ error }) => error)) return false;
    if (this.accepted.size > MOST_REMEMBERED) this.accepted.clear();
    for (const text of unseen) if (text.length < LONGEST_REMEMBERED) this.accepted.add(text);
    return true;
  }

  /** Closing also frees the compiled routines, which a server keeps for as long as the session lasts. */
  async close(): Promise<void> {
    await (await this.opening?.catch(() => undefined))?.close();
  }

  private session(): Promise<Session> {
    const { searchPath, backslashEscapes } = this.reading;
    const settings = { search_path: searchPath, standard_conforming_strings: backslashEscapes ? 'off' : 'on' };
    this.opening ??= openDatabase(this.database.servers.runtime, this.endpoint, this.database, { settings });
    return this.opening;
  }
}
