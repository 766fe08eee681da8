import type { Servers, Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { judgeByRules } from '../../rules/on-objects.js';
import { quoteLiteral, quoteName } from '../../sql/quote.js';
import { allFindings, type Check } from '../check.js';
import { judgeReplicationSettings, judgeReplicationState } from './logical-replication.js';
import { judgeMismatches } from './mismatches.js';
import { BLOCKING_OBJECTS, judgePolymorphics } from './object-rules.js';
import { judgeStoredTypes } from './stored-types.js';

export const blockers: Check = {
  id: 'blockers',
  description: "the upgrade tool's own reasons to refuse, all at once and by object",
  allClear: "none of the upgrade tool's known blockers applies",
  begin: () => ({
    files: skippedReleases,
    cluster: async (servers) => [
      ...connectionFlags(servers),
      ...(await allFindings(
        judgeMismatches(servers),
        preparedTransactions(servers),
        judgeReplicationSettings(servers),
      )),
    ],
    database: (database) =>
      allFindings(
        judgeStoredTypes(database),
        judgeByRules(database, BLOCKING_OBJECTS),
        judgePolymorphics(database),
        judgeReplicationState(database),
      ),
  }),
};

function connectionFlags({ databases }: Servers): Draft[] {
  return databases
    .filter(({ name, allowsConnections }) => allowsConnections === (name === 'template0'))
    .map(({ name, allowsConnections }) => ({
      kind: 'connection-flag',
      severity: 'error',
      objectType: 'database',
      object: name,
      message: `It ${allowsConnections ? 'allows' : 'refuses'} connections. The upgrade needs template0 to refuse them and every other database to allow them.`,
      remedy: `ALTER DATABASE ${quoteName(name)} ALLOW_CONNECTIONS ${!allowsConnections}, then check again.`,
    }));
}

async function preparedTransactions({ oldServer, newServer }: Servers): Promise<Draft[]> {
  const sql = 'select gid, database from pg_prepared_xacts order by gid';
  const found = await Promise.all(
    [oldServer, newServer].map(({ session }) => session.rows<{ gid: string; database: string }>(sql)),
  );
  return found.flatMap((transactions, side) =>
    transactions.map(
      ({ gid, database }): Draft => ({
        kind: 'prepared-transaction',
        severity: 'error',
        database,
        objectType: 'prepared transaction',
        object: gid,
        message: `It is open in the ${side === 0 ? 'old' : 'new'} cluster, so the upgrade will refuse to run.`,
        remedy: `COMMIT PREPARED or ROLLBACK PREPARED ${quoteLiteral(gid)}.`,
      }),
    ),
  );
}

/** LightDB has four releases a year. Its manual allows skipping some only from 22.3, and to 23.3 or later. */
function skippedReleases({ old, newInstallation }: Upgrade): Draft[] {
  const versions = [old.installation.version, newInstallation.version];
  const ordinal = (year: number, number: number): number => year * 4 + number;
  const [from, to] = versions.map(({ release }) => release && ordinal(release.year, release.number));
  if (!from || !to) return [];
  const maySkip = from >= ordinal(22, 3) && to >= ordinal(23, 3);
  if (from >= ordinal(22, 1) && (maySkip || to - from <= 1)) return [];
  const message = `LightDB's manual does not cover going from ${versions.map(({ text }) => text).join(' straight to ')}: lt_upgrade starts from 22.1, and skips releases only from 22.3 to 23.3 or later.`;
  return [
    {
      kind: 'release-path',
      severity: 'notice',
      message,
      remedy: 'go through the releases in between, or try this path with --rehearse.',
    },
  ];
}
