import pLimit from 'p-limit';
import { allFinished, once } from '../../collections.js';
import type { DatabaseInfo } from '../../model/context.js';
import type { TwinServers } from '../twin.js';
import { OWN_ROLE_PREFIX } from './owner-login.js';

const SET_ASIDE = `${OWN_ROLE_PREFIX}aside`;
const COPY = `${OWN_ROLE_PREFIX}copy`;
const OWN_NAME = 'lt_upgrade_check.database';

/** The home database is renamed too, and each login is made through it. */
const oneCopyAtATime = once((_: TwinServers) => pLimit(1));

/**
 * Lets a copy stand in for the new side's database, so that what `use` commits there is gone afterwards.
 * The names are changed in the catalog: ALTER DATABASE refuses the one that the server's own session is in.
 */
export function onCopy<Result>(
  servers: TwinServers,
  { nameBytes }: DatabaseInfo,
  use: () => Promise<Result>,
): Promise<Result> {
  const { session } = servers.newServer;
  const writing = async (...statements: string[]): Promise<unknown> =>
    allFinished(
      ['set default_transaction_read_only = off', ...statements, 'reset default_transaction_read_only'].map((sql) =>
        session.rows(sql),
      ),
    );
  const named = (name: string): string => `(select oid from pg_database where datname = '${name}')`;
  // The name is kept in the server, since it may be in an encoding that cannot be sent.
  const rename = (from: string, to: string): string => `update pg_database set datname = ${to} where datname = ${from}`;
  const [own, aside, copy] = [`current_setting('${OWN_NAME}')`, `'${SET_ASIDE}'`, `'${COPY}'`];
  return oneCopyAtATime(servers)(async () => {
    await session.rows(
      `select length(set_config('${OWN_NAME}', datname::text, false)) from pg_database where namesend(datname) = $1`,
      [nameBytes],
    );
    await writing(rename(own, aside));
    try {
      await writing(
        `create database ${COPY} template ${SET_ASIDE}`,
        `insert into pg_db_role_setting select ${named(COPY)}, setrole, setconfig from pg_db_role_setting where setdatabase = ${named(SET_ASIDE)}`,
        rename(copy, own),
      );
      return await use();
    } finally {
      await writing(rename(own, copy), rename(aside, own), `drop database if exists ${COPY}`);
    }
  });
}
