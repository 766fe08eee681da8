import { censusOf } from '../../catalog/census.js';
import { currentValue } from '../../catalog/server-settings.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { Database } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Trial } from '../../twin/upgrade/trial.js';

const TABLES = `select count(*)::int as tables from pg_class where oid >= ${FIRST_USER_OID} and relkind in ('r', 'p') and relpersistence <> 't'`;

/** The dump locks every table of a database at once. */
export async function judgeLockTable(database: Database): Promise<Draft[]> {
  const { session, servers } = database;
  const names = ['max_locks_per_transaction', 'max_connections', 'max_prepared_transactions'];
  const [perTransaction = 0, connections = 0, prepared = 0] = (
    await Promise.all(names.map((name) => currentValue(servers.oldServer, name)))
  ).map(Number);
  const slots = connections + prepared;
  const promised = perTransaction * slots;
  if ((await censusOf(database)).mostTables <= promised) return [];
  const { tables } = await session.row<{ tables: number }>(TABLES);
  if (tables <= promised) return [];
  return [
    {
      kind: 'lock-table',
      severity: 'warning',
      database: database.name,
      objectType: 'database',
      object: database.name,
      subject: 'memory',
      message: `The upgrade's dump locks its ${tables} tables at once, and the lock table is sized for ${promised}: it may fail with "out of shared memory".`,
      remedy: `give the upgrade -o "-c max_locks_per_transaction=${Math.ceil((tables * 1.2) / slots)}", and the same with -O.`,
    },
  ];
}

/** The lock table can grow into spare shared memory, so only a trial tells. The twin's has the real size. */
export function settleLockOverflows({ upgrade, failures }: Trial, suspected: Draft[]): Draft[] {
  return (upgrade.ok ? [] : suspected).map((finding) =>
    failures.some(({ database, subject }) => database === finding.database && subject?.includes('out of shared memory'))
      ? { ...finding, severity: 'error', message: finding.message.replace('may fail', 'will fail') }
      : finding,
  );
}
