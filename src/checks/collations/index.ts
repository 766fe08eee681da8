import { isCopied } from '../../catalog/databases.js';
import { identify } from '../../catalog/objects.js';
import { unique } from '../../collections.js';
import { findRejections } from '../../compare/rejections.js';
import { type Database, newVersionOf, type Servers } from '../../model/context.js';
import { type Draft, labelOf } from '../../model/draft.js';
import { quoteName } from '../../sql/quote.js';
import { count } from '../../text.js';
import { allFindings, type Check } from '../check.js';
import {
  actualVersion,
  type Collation,
  collationsInUse,
  defaultCollationVersions,
  indexesUsing,
  mayUseDefault,
} from './in-use.js';

const ICU_ROOT = 'und-x-icu';

export const collations: Check = {
  id: 'collations',
  description: 'collations, providers and locales that the new build lacks or sorts differently',
  allClear: 'the new build has every collation in use, at the same version',
  begin: () => ({
    cluster: databaseLocales,
    async database(database) {
      const used = await collationsInUse(database);
      return allFindings(judgeDefault(database), ...used.map((collation) => judgeCollation(database, collation)));
    },
  }),
};

/** What the new build lacks to make a collation or a database with these locales. */
async function lacking(servers: Servers, provider: string, libcLocales: string[]): Promise<string | undefined> {
  if (provider === 'i' && (await actualVersion(servers.newServer, ICU_ROOT)) === undefined) return 'ICU support';
  const locales = libcLocales.filter((locale) => locale !== 'C' && locale !== 'POSIX');
  // The server checks this setting's value with setlocale, as it does a collation's.
  const reasons = await findRejections(
    servers,
    locales.map((value) => ({ name: 'lc_time', value })),
  );
  const missing = locales.find((_, at) => reasons[at]);
  return missing && `the locale ${missing}`;
}

function unavailable(what: string, servers: Servers, otherwise: string): Draft {
  return {
    kind: 'missing-collation',
    severity: 'error',
    message: `${newVersionOf(servers)} as installed here lacks ${what}, so the upgrade will fail when it restores what needs it.`,
    remedy: `use a build and a system that have ${what}, or ${otherwise}.`,
  };
}

async function databaseLocales(servers: Servers): Promise<Draft[]> {
  const findings: Draft[] = [];
  for (const { name, provider, collate, ctype } of servers.databases.filter(isCopied)) {
    const what = await lacking(servers, provider, unique([collate, ctype]));
    const site = { database: name, objectType: 'database', object: name };
    if (what)
      findings.push({ ...site, ...unavailable(what, servers, 'move its data to a database with another locale') });
  }
  return findings;
}

async function judgeCollation(database: Database, collation: Collation): Promise<Draft[]> {
  const { servers, session } = database;
  const { named, name, isPredefined, provider, locale, version } = collation;
  const what = isPredefined
    ? (await actualVersion(servers.newServer, name)) === undefined && `the collation ${name}`
    : await lacking(servers, provider, provider === 'c' && locale ? [locale] : []);
  if (what) {
    const related = unique((await identify(session, collation.users)).map((user) => labelOf(user.named)));
    return [{ ...named, ...unavailable(what, servers, 'give what uses it another collation'), subject: name, related }];
  }
  const { actual } = await session.row<{ actual: string | null }>('select pg_collation_actual_version($1) as actual', [
    collation.objectId,
  ]);
  const change = await versionChange(servers, provider, version, actual);
  if (!change) return [];
  const refresh = isPredefined ? [] : [`ALTER COLLATION ${named.object} REFRESH VERSION;`];
  return changedOrder(database, { ...named, subject: name }, change, refresh, collation);
}

async function judgeDefault(database: Database): Promise<Draft[]> {
  const { name, provider, collate, servers } = database;
  if (provider === 'b' || (provider === 'c' && /^(C|POSIX)$/.test(collate))) return [];
  const { recorded, actual } = await defaultCollationVersions(database);
  const change = await versionChange(servers, provider, recorded, actual);
  const refresh = [`ALTER DATABASE ${quoteName(name)} REFRESH COLLATION VERSION;`];
  return change ? changedOrder(database, { objectType: 'database', object: name }, change, refresh) : [];
}

/** The two builds share the system's C library, but each may be linked to an ICU of its own. */
async function versionChange(
  servers: Servers,
  provider: string,
  recorded: string | null,
  actual: string | null,
): Promise<string | undefined> {
  if (provider === 'i') {
    const [before, after] = await Promise.all(
      [servers.oldServer, servers.newServer].map((server) => actualVersion(server, ICU_ROOT)),
    );
    if (after && before !== after) return `ICU's collation version goes from ${before} to ${after}`;
  }
  return recorded && actual && recorded !== actual
    ? `Its version is recorded as ${recorded}, and the library's is ${actual}`
    : undefined;
}

async function changedOrder(
  database: Database,
  site: Partial<Draft>,
  change: string,
  refresh: string[],
  collation?: Collation,
): Promise<Draft[]> {
  const indexes = await indexesUsing(database, collation?.objectId);
  const isUsed = collation ? collation.users.length > 0 : await mayUseDefault(database);
  return [
    {
      ...site,
      kind: 'collation-version',
      ...consequenceOf(change, indexes.length, isUsed),
      related: indexes.map(({ label }) => `index ${label}`),
      repairs: [
        {
          kind: 'sql',
          database: database.name,
          after: [...indexes.map(({ quoted }) => `REINDEX INDEX ${quoted};`), ...refresh],
        },
      ],
    },
  ];
}

function consequenceOf(
  change: string,
  indexes: number,
  isUsed: boolean,
): Pick<Draft, 'severity' | 'message' | 'remedy'> {
  if (indexes > 0) {
    return {
      severity: 'warning',
      message: `${change}, so text may sort differently; ${count(indexes, 'index depends', 'indexes depend')} on that order and may miss rows.`,
      remedy: 'REINDEX those indexes right after the upgrade, then refresh the recorded version.',
    };
  }
  if (isUsed) {
    return {
      severity: 'warning',
      message: `${change}, so text may sort and compare differently. No index is kept in that order.`,
      remedy:
        'try the queries and constraints that rely on the order, and refresh the recorded version after the upgrade.',
    };
  }
  return {
    severity: 'notice',
    message: `${change}, and nothing in this database depends on its order.`,
    remedy: 'refresh the recorded version after the upgrade, or the server will warn whoever uses it.',
  };
}
