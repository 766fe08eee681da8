// Changes whose probe is made from what the cluster has set: a time zone, or a setting under a library's prefix.

import { installedExtensions } from '../../../catalog/extensions.js';
import {
  configuredValue,
  fileSettings,
  knownSettings,
  parseAssignment,
  storedSettings,
} from '../../../catalog/server-settings.js';
import { once, unique } from '../../../collections.js';
import type { Database, Servers } from '../../../model/context.js';
import { type Body, isTextType, matching } from '../../../rules/body.js';
import { quoteLiteral } from '../../../sql/quote.js';
import type { Change, ChangeUse, CodeChange, User } from '../change.js';

const RESERVED_PREFIX = {
  id: 'reserved-setting-prefix',
  message:
    'Once a library is loaded, a setting under its prefix that it does not define is removed, and can no longer be set.',
  remedy: 'give the setting a prefix of your own.',
};

const loadedPrefixes = once(async ({ oldServer }: Servers) => {
  const dotted = [...(await knownSettings(oldServer)).keys()].filter((name) => name.includes('.'));
  return ['plpgsql', ...dotted.map((name) => name.slice(0, name.indexOf('.')))];
});

/** Only a library that the cluster uses anyway is loaded. */
function prefixChange(name: string, libraries: string[]): Change | undefined {
  const [, prefix = ''] = /^(\w+)\.[\w.]+$/.exec(name) ?? [];
  if (!libraries.includes(prefix)) return undefined;
  const set = `select set_config('${name}', coalesce(current_setting('${name}', true), 'x'), true) is null`;
  return { ...RESERVED_PREFIX, trial: [`load '$libdir/${prefix}'`, set] };
}

const librariesOf = once(async (database: Database) => [
  ...(await loadedPrefixes(database.servers)),
  ...(await installedExtensions(database)).map(({ name }) => name),
]);

async function settingsUnderPrefixes(body: Body): Promise<ChangeUse[]> {
  const libraries = await librariesOf(body.database);
  const pattern =
    /(?: (?:set_config|current_setting) \( '(\w+\.[\w.]+)'|^ (?:alter .* )?set(?: local| session)? (\w+ ?\. ?\w+))/;
  return body.matches(pattern).flatMap(({ phrase, at, groups: [quoted, plain = ''] }) => {
    const change = prefixChange(quoted ?? plain.replaceAll(' ', ''), libraries);
    return change ? [{ ...body.site(phrase, at), change }] : [];
  });
}

/** The same in a routine's own SET clause. */
export async function prefixesOnRoutine(database: Database, settings: string[]): Promise<Change[]> {
  const names = settings.map((entry) => parseAssignment(entry).name).filter((name) => name.includes('.'));
  const libraries = names.length > 0 ? await librariesOf(database) : [];
  return names.flatMap((name) => prefixChange(name, libraries) ?? []);
}

/** The same on roles and databases, and in the old configuration. */
export async function prefixesInCluster(servers: Servers): Promise<[Change, User][]> {
  const { oldServer } = servers;
  const [libraries, known, stored, inFiles] = await Promise.all([
    loadedPrefixes(servers),
    knownSettings(oldServer),
    storedSettings(oldServer),
    fileSettings(oldServer),
  ]);
  const uses = [
    ...inFiles.map(({ name, file, line }): [string, User] => [
      name,
      { objectType: 'setting', object: name, file, line },
    ]),
    ...stored.flatMap(({ role, database, assignments }) =>
      assignments.map(({ name }): [string, User] => [
        name,
        { objectType: 'setting', object: `${name} of ${role === null ? `database ${database}` : `role ${role}`}` },
      ]),
    ),
  ];
  return uses.flatMap(([name, user]) => {
    const change = known.has(name) ? undefined : prefixChange(name, libraries);
    return change ? [[change, user]] : [];
  });
}

/** Does the zone's own abbreviation, in winter and in summer, read back as the moment that was printed? */
function zoneChange(zone: string): CodeChange {
  return {
    id: `zone-abbreviation: ${zone}`,
    question: `
      select count(*) filter (where case when to_char(moment, 'TZ') in (select abbrev from pg_timezone_abbrevs)
                                         then to_char(moment, 'YYYY-MM-DD HH24:MI TZ')::timestamptz <> moment end)
        from (select set_config('timezone', ${quoteLiteral(zone)}, true), to_timestamp(seconds) as moment
                from unnest('{1704110400,1719835200}'::float8[]) seconds offset 0) moments`,
    hint: /(::|\bas)\s*(timestamptz|timetz|time(stamp)?(\(\d\))? with )|at time zone [a-z_]/i,
    find: matching(
      / (\S+) (?:(?:::|as) (?:timestamptz|timetz|time(?:stamp)?(?: \( \d \))? with)|at time zone ([a-z_]\S*))/,
      async ({ body, phrase, at, groups: [, zoneName] }) => {
        if (zoneName) return true;
        const operand = phrase.tokens.slice(phrase.operandStart(at), at + 1);
        const isJsonText = operand.some(({ key }) => key === '->>' || key === '#>>');
        return isJsonText || isTextType(await body.typeOf(operand));
      },
    ),
    message: `In the time zone ${zone}, the zone's own abbreviation now wins over timezone_abbreviations, so text that holds it is read as another moment.`,
    remedy: 'write numeric offsets or full zone names, and correct the stored texts that mean the other zone.',
  };
}

export const settingChanges = once(async ({ servers: { oldServer }, name }: Database): Promise<CodeChange[]> => {
  const stored = (await storedSettings(oldServer)).filter(({ database }) => database === null || database === name);
  const zones = stored.flatMap(({ assignments }) => assignments.filter((each) => /^timezone$/i.test(each.name)));
  const all = [...zones.map(({ value }) => value), (await configuredValue(oldServer, 'timezone')) ?? 'UTC'];
  return unique(all.filter((zone) => !/^(Etc\/)?(UTC|GMT)$/i.test(zone))).map(zoneChange);
});

export async function prefixChangeIn(database: Database): Promise<CodeChange> {
  const prefixes = (await librariesOf(database)).filter((name) => /^\w+$/.test(name));
  // It is tried on every body, and a pattern that starts with its rare part is many times faster.
  const hint = new RegExp(`(?:${unique(prefixes).join('|')})\\.(?<=(?:'|\\b(?:set|local|session)\\s+"?)\\w+\\.)`, 'i');
  return { ...RESERVED_PREFIX, trial: [], hint, find: settingsUnderPrefixes };
}
