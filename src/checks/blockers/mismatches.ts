import { readClusterTraits } from '../../catalog/cluster-traits.js';
import { listDatabases } from '../../catalog/databases.js';
import type { Locale } from '../../cluster/traits.js';
import { uniqueBy } from '../../collections.js';
import { adviseInitdb } from '../../compare/initdb-advice.js';
import { wrongUpgradeUser } from '../../compare/install-user.js';
import { majorsOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { upgradeUser } from '../../pg/login.js';

/** Lines of the control data that are fixed when the programs are compiled. */
const BUILD_CONSTANTS = [
  'Maximum data alignment',
  'Database block size',
  'Blocks per segment of large relation',
  'WAL block size',
  'Maximum length of identifiers',
  'Maximum columns in an index',
  'Maximum size of a TOAST chunk',
  'Size of a large-object chunk',
  'Date/time type storage',
];

type Pair = [what: string, before: unknown, after: unknown];

function localePairs(before: Locale, after: Locale): Pair[] {
  // en_US.UTF-8 and en_US.utf8 are one locale.
  const spelled = (locale: string, other: string): string => {
    const plain = (name: string): string =>
      name
        .toLowerCase()
        .replaceAll('-', '')
        .replace(/^posix$/, 'c');
    return plain(locale) === plain(other) ? other : locale;
  };
  const providers: Record<string, string> = { c: 'libc', i: 'icu', b: 'builtin' };
  return [
    ['encoding', before.encoding, after.encoding],
    ['lc_collate', before.collate, spelled(after.collate, before.collate)],
    ['lc_ctype', before.ctype, spelled(after.ctype, before.ctype)],
    ['locale provider', providers[before.provider], providers[after.provider]],
    ['ICU locale', before.providerLocale, after.providerLocale],
  ];
}

/** Everything in which the new cluster was made differently from the old one. */
export async function judgeMismatches(servers: Servers): Promise<Draft[]> {
  const [before, after, newDatabases] = await Promise.all([
    readClusterTraits(servers.oldServer.session, servers.old.control),
    readClusterTraits(servers.newServer.session, servers.new.control),
    listDatabases(servers.newServer.session),
  ]);
  // From 16 on the upgrade gives the new cluster the old one's locale and encoding.
  const locales = (majorsOf(servers).to <= 15 ? servers.databases : []).flatMap((database) => {
    const namesake = newDatabases.find(({ name }) => name === database.name && name !== 'template0');
    return namesake ? localePairs(database, namesake) : [];
  });
  const onOff = (isOn: boolean): string => (isOn ? 'on' : 'off');
  const byInitdb: Pair[] = [
    ['data checksums', onOff(before.hasChecksums), onOff(after.hasChecksums)],
    ['WAL segment size', before.walSegmentBytes, after.walSegmentBytes],
    ['install user', before.installUser, after.installUser],
    ...locales,
  ];
  const byBuild = BUILD_CONSTANTS.map(
    (label): Pair => [label, servers.old.control.values.get(label), servers.new.control.values.get(label)],
  );
  const initdb = byInitdb.some(([, one, other]) => one !== other) ? await adviseInitdb(servers, servers.oldServer) : '';
  return [
    ...describeMismatches(byInitdb, `move the new cluster's folder aside, and make the new cluster again: ${initdb}`),
    ...describeMismatches(byBuild, 'use a build of the new server that was configured like the old one.'),
    ...wrongUpgradeUser(upgradeUser(servers.runOptions.username), before.installUser),
  ];
}

function describeMismatches(pairs: Pair[], remedy: string): Draft[] {
  return uniqueBy(
    pairs.filter(([, before, after]) => before !== after),
    ([what]) => what,
  ).map(([what, before, after]) => ({
    kind: 'cluster-mismatch',
    severity: 'error',
    objectType: 'cluster setting',
    object: what,
    subject: what,
    message: `The old cluster has ${before ?? 'none'} and the new one ${after ?? 'none'}, so the upgrade will refuse to run.`,
    remedy,
  }));
}
