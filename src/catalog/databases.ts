import { isUtf8 } from 'node:buffer';
import pLimit from 'p-limit';
import { codeOf, messageOf } from '../errors.js';
import { concurrencyOf, type Database, type DatabaseInfo, type Servers, type Upgrade } from '../model/context.js';
import type { Endpoint } from '../pg/endpoint.js';
import { Session, type SessionOptions, withSession } from '../pg/session.js';
import type { Runtime } from '../system/runtime.js';

// Going through JSON reads the columns that only some versions have.
const DATABASES = `
  select d.oid, datname as name, namesend(datname) as "nameBytes", pg_encoding_to_char(encoding) as encoding,
         datcollate as collate, datctype as ctype, coalesce(j ->> 'datlocprovider', 'c') as provider,
         coalesce(j ->> 'datlocale', j ->> 'daticulocale') as "providerLocale",
         datallowconn as "allowsConnections", datistemplate as "isTemplate", datconnlimit = -2 as "isInvalid"
    from pg_database d, to_jsonb(d) j order by datname`;

export async function listDatabases(session: Session): Promise<DatabaseInfo[]> {
  const databases = await session.rows<DatabaseInfo>(DATABASES);
  for (const database of databases)
    if (!isUtf8(database.nameBytes)) database.name = await decodedName(session, database);
  return databases;
}

/** Each name as `listDatabases` spells it, by OID. */
export async function databaseNames(session: Session): Promise<Map<number | null, string>> {
  return new Map((await listDatabases(session)).map(({ oid, name }) => [oid, name]));
}

/** A name is stored in the encoding of the database in which it was given, most often the same as its own. */
async function decodedName(session: Session, { nameBytes, encoding }: DatabaseInfo): Promise<string> {
  const [sql, parameters] = [`select convert($1, $2, 'UTF8') as bytes`, [nameBytes, encoding]];
  if (await session.attempt(sql, parameters))
    return nameBytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
  return (await session.row<{ bytes: Buffer }>(sql, parameters)).bytes.toString();
}

/** The upgrade makes template0 anew, and copies every other database. */
export function isCopied({ name, isInvalid }: DatabaseInfo): boolean {
  return name !== 'template0' && !isInvalid;
}

export function isScannable(database: DatabaseInfo): boolean {
  return isCopied(database) && database.allowsConnections;
}

export function openDatabase(
  runtime: Runtime,
  endpoint: Endpoint,
  database: DatabaseInfo,
  options: SessionOptions = {},
): Promise<Session> {
  const hasNoConversion = database.isUnconvertible || ['SQL_ASCII', 'MULE_INTERNAL'].includes(database.encoding);
  return Session.open(runtime, endpoint, database, { ...options, rawText: options.rawText || hasNoConversion });
}

export function isUnconvertible(error: unknown): boolean {
  return ['22P05', '22021'].includes(codeOf(error) ?? '');
}

/** Some bytes of some encodings have no UTF-8 form. The work is then done again, on the text as it is stored. */
export function withAnyText<Result>(info: DatabaseInfo, use: (info: DatabaseInfo) => Promise<Result>): Promise<Result> {
  return use(info).catch((error: unknown) => {
    if (!isUnconvertible(error)) throw error;
    return use({ ...info, isUnconvertible: true });
  });
}

/** Connects to a database of the old cluster for as long as `use` takes. */
export function withDatabase<Own extends Servers, Result>(
  servers: Own,
  info: DatabaseInfo,
  options: SessionOptions,
  use: (database: Database<Own>) => Promise<Result>,
): Promise<Result> {
  const opening = openDatabase(servers.runtime, servers.oldServer.endpoint, info, options);
  return withSession(opening, (session) => use({ ...info, session, codeSession: session, servers }));
}

/**
 * Works on several databases at once. One that fails stops no other, and becomes a problem of the check. The results are
 * in the order of the databases.
 */
export async function eachDatabase<Info extends { name: string }, Result>(
  { runOptions, runtime }: Upgrade,
  databases: Info[],
  use: (database: Info) => Promise<Result>,
  atOnce = concurrencyOf(runOptions),
): Promise<{ results: Result[]; problems: string[] }> {
  const limit = pLimit(atOnce);
  const outcomes = await Promise.allSettled(databases.map((database) => limit(use, database)));
  runtime.signal.throwIfAborted();
  return {
    results: outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : [])),
    problems: outcomes.flatMap((outcome, at) =>
      outcome.status === 'rejected' ? `database ${databases[at]?.name}: ${messageOf(outcome.reason)}` : [],
    ),
  };
}

/** The databases that LightDB's own initdb makes. */
export function isStockLightDB({ name }: DatabaseInfo): boolean {
  return /^(lt_test|template_(oracle|mysql|pg))$/.test(name);
}
