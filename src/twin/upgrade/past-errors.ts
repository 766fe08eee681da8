import { join } from 'node:path';
import { eachDatabase, isScannable, listDatabases, withDatabase } from '../../catalog/databases.js';
import { messageOf } from '../../errors.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import { Session, withSession } from '../../pg/session.js';
import { compareText } from '../../text.js';
import type { Failure } from '../failures.js';
import { dumpSchema, restoreSchema } from './restore-database.js';
import { restoreGlobals } from './restore-globals.js';
import { fileEnding, hasBegun, logOf, type TwinUpgrade } from './run-tool.js';

export interface Refusals {
  failures: Failure[];
  problems: string[];
  /** The databases of the old side that we could not dump, and what was said. */
  undumped: { database: DatabaseInfo; words: string }[];
}

const WRITABLE = { rawText: true, settings: { default_transaction_read_only: 'off', statement_timeout: '0' } };

/** The tool stops at its first error. This restores the rest, with its dumps where it made them, to name every cause. */
export async function goOnPastErrors(servers: Servers, upgrade: TwinUpgrade, folder: string): Promise<Refusals> {
  const { runtime, newServer } = servers;
  const result: Refusals = { failures: [], problems: [], undumped: [] };
  // No session may stay in a database that the restore drops.
  const inNew = async <Result>(name: string, use: (session: Session) => Promise<Result>): Promise<Result> =>
    withSession(Session.open(runtime, newServer.endpoint, { name }, WRITABLE), use);
  await newServer.session.close();
  await inNew(newServer.homeDatabase, async (session) => {
    result.failures.push(...(await restoreGlobals(servers, session, upgrade)));
  });

  const left = servers.databases.filter((info) => isScannable(info) && !wasRestored(upgrade, info));
  let done = 0;
  const restoreOne = async (info: DatabaseInfo, through: string): Promise<void> => {
    const own = hasBegun(upgrade) && fileEnding(upgrade, `_dump_${info.oid}.custom`);
    let isDumping = false;
    try {
      // A subscription that was restored would keep its database from being dropped.
      await inNew(through, (session) =>
        session.rows(
          'delete from pg_subscription where subdbid in (select oid from pg_database where namesend(datname) = $1)',
          [info.nameBytes],
        ),
      );
      isDumping = !own;
      const path = own || join(folder, `${info.oid}.custom`);
      const failures = await withDatabase(servers, info, {}, async (database) => {
        const failure = own ? undefined : await dumpSchema(database, path);
        isDumping = false;
        if (failure && !failure.isBlocked) result.undumped.push({ database: info, words: failure.subject ?? '' });
        return failure ? [failure] : restoreSchema(database, path, through);
      });
      for (const failure of failures) result.failures.push({ ...failure, database: info.name });
    } catch (error) {
      if (isDumping) result.undumped.push({ database: info, words: messageOf(error) });
      result.problems.push(`database ${info.name}: ${messageOf(error)}`);
    }
    runtime.progress({
      type: 'step',
      message: `restored ${Math.min(++done, left.length)} of ${left.length} databases past errors`,
    });
  };
  // As in the upgrade, the others are restored through template1, so it goes first.
  const first = left.find(({ name }) => name === 'template1');
  if (first) await restoreOne(first, 'postgres');
  const hasTemplate = !first || (await inNew('postgres', listDatabases)).some(({ name }) => name === 'template1');
  const others = left.filter((info) => info !== first && (hasTemplate || info.name !== 'postgres'));
  await eachDatabase(servers, others, (info) => restoreOne(info, hasTemplate ? 'template1' : 'postgres'));
  // The dumps share one lock table, so the one that fills it makes its neighbours fail too.
  const starved = others.filter(({ name }) => result.failures.some((it) => it.database === name && isOutOfLocks(it)));
  for (const info of starved.length > 1 ? starved : []) {
    result.failures = result.failures.filter(({ database }) => database !== info.name);
    await restoreOne(info, hasTemplate ? 'template1' : 'postgres');
  }
  runtime.signal.throwIfAborted();
  // A cause that several databases share takes its id from the first, whichever was restored sooner.
  result.failures.sort((left, right) => compareText(left.database, right.database));
  return result;
}

const isOutOfLocks = ({ subject }: Failure): boolean => Boolean(subject?.includes('out of shared memory'));

function wasRestored(upgrade: TwinUpgrade, { oid }: DatabaseInfo): boolean {
  const log = logOf(upgrade, `_dump_${oid}.log`);
  return /^\w+_restore: /m.test(log) && !/^\w+_restore: (error|while )/m.test(log);
}
