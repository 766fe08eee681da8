import { openDatabase } from '../catalog/databases.js';
import { allFinished } from '../collections.js';
import type { Server } from '../pg/login.js';
import { type Session, withSession } from '../pg/session.js';
import type { DatabaseInfo, Servers } from './context.js';

/** One for each side of the twin. */
export type Both<Item> = [old: Item, upgraded: Item];
export type Side = 0 | 1;

export function onBoth<Item, Result>(
  [before, after]: Both<Item>,
  use: (item: Item, side: Side) => Promise<Result>,
): Promise<Both<Result>> {
  return allFinished([use(before, 0), use(after, 1)]);
}

export function serversOf({ oldServer, newServer }: Servers): Both<Server> {
  return [oldServer, newServer];
}

export interface Place {
  servers: Servers;
  database: DatabaseInfo;
  /** Its catalogs hold text that has no UTF-8 form. */
  rawText: boolean;
}

// Constants in an expression are printed in a form that reads back the same under any settings.
const CATALOG_SETTINGS = {
  default_transaction_read_only: 'off',
  DateStyle: 'ISO',
  IntervalStyle: 'postgres',
  extra_float_digits: '3',
};

/** A superuser's session on the twin. It is for catalogs only: no user's table or expression is named in it. */
export function withCatalog<Result>(
  { servers, database, rawText }: Place,
  side: Side,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  const { endpoint } = serversOf(servers)[side];
  return withSession(openDatabase(servers.runtime, endpoint, database, { rawText, settings: CATALOG_SETTINGS }), use);
}
