// What a user has done to built-in objects, which the upgrade makes anew. template0 shows how they were at first.

import { openDatabase } from '../../catalog/databases.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { DatabaseInfo } from '../../model/context.js';
import { type Session, withSession } from '../../pg/session.js';
import { inPristine } from '../../twin/lab/sessions.js';
import type { TwinServers } from '../../twin/twin.js';
import type { User } from './change.js';

/** For each catalog, something that any change to a built-in's row alters. */
export type Fingerprints = Record<string, string | null>;
type Row = Record<string, unknown>;
type Rows = Map<string, Row>;

const PUBLIC_SCHEMA = 2200;

/** Each catalog, with the column that holds the built-in that a row is about. */
const CATALOGS: Record<string, string> = {
  pg_proc: 'oid',
  pg_operator: 'oid',
  pg_cast: 'oid',
  pg_type: 'oid',
  pg_class: 'oid',
  pg_namespace: 'oid',
  pg_language: 'oid',
  pg_collation: 'oid',
  pg_conversion: 'oid',
  pg_opclass: 'oid',
  pg_ts_config: 'oid',
  pg_ts_dict: 'oid',
  pg_ts_config_map: 'mapcfg',
  pg_amop: 'amopfamily',
  pg_amproc: 'amprocfamily',
  pg_rewrite: 'ev_class',
};

/** They change by themselves. */
const UPKEEP = /^(oid|rel(pages|tuples|allvisible|allfrozen|frozenxid|minmxid|filenode|has\w+)|collversion)$/;

const builtinRows = (catalog: string): string =>
  `from ${catalog} r where ${CATALOGS[catalog]} < ${FIRST_USER_OID}${catalog === 'pg_namespace' ? ` and oid <> ${PUBLIC_SCHEMA}` : ''}`;

const FINGERPRINTS = `select ${Object.keys(CATALOGS)
  .map((catalog) => `(select sum(xmin::text::int8)::text ${builtinRows(catalog)}) as ${catalog}`)
  .join(', ')}`;

export function readFingerprints(session: Session): Promise<Fingerprints> {
  return session.row<Fingerprints>(FINGERPRINTS);
}

async function readRows(session: Session, catalog: string): Promise<Rows> {
  const sql =
    catalog === 'pg_ts_config_map'
      ? `select 'text search configuration' || chr(9) || mapcfg::regconfig::text as label,
                jsonb_build_object('mapping', string_agg(maptokentype || mapdict::regdictionary::text, ',' order by maptokentype, mapseqno)) as row
           ${builtinRows(catalog)} group by mapcfg`
      : `select (select type || chr(9) || identity from pg_identify_object(r.tableoid, r.oid, 0)) as label, to_jsonb(r) as row
           ${builtinRows(catalog)}`;
  return new Map((await session.rows<{ label: string; row: Row }>(sql)).map(({ label, row }) => [label, row]));
}

/** The built-ins that differ from what initdb made, and that the upgrade puts back as they were. */
export async function lostEdits(twin: TwinServers, databases: [DatabaseInfo, Fingerprints][]): Promise<User[]> {
  const { runtime, oldServer, newServer } = twin;
  const pristine = new Map<string, Rows>();
  const touched = await inPristine(twin, oldServer, oldServer.endpoint, async (session) => {
    const first = await readFingerprints(session);
    const differing = databases.map(([info, now]) => ({
      info,
      catalogs: Object.keys(CATALOGS).filter((catalog) => now[catalog] !== first[catalog]),
    }));
    for (const catalog of new Set(differing.flatMap(({ catalogs }) => catalogs)))
      pristine.set(catalog, await readRows(session, catalog));
    return differing.filter(({ catalogs }) => catalogs.length > 0);
  });
  const users: User[] = [];
  for (const { info, catalogs } of touched) {
    const edits = await withSession(openDatabase(runtime, oldServer.endpoint, info), (session) =>
      Promise.all(catalogs.map(async (name) => editsIn(name, pristine.get(name), await readRows(session, name)))),
    );
    if (edits.flat().length === 0) continue;
    await withSession(openDatabase(runtime, newServer.endpoint, info), async (session) => {
      for (const group of edits) {
        const upgraded = group[0] && (await readRows(session, group[0].catalog));
        for (const edit of group.filter((each) => isLost(each, upgraded?.get(each.label)))) {
          const [objectType, identity] = edit.label.split('\t');
          const what = !edit.first ? 'added' : !edit.now ? 'dropped' : `changed: ${edit.columns.join(', ')}`;
          users.push({ database: info.name, objectType, object: `${identity} (${what})` });
        }
      }
    });
  }
  return users;
}

interface Edit {
  catalog: string;
  label: string;
  first?: Row;
  now?: Row;
  columns: string[];
}

const same = (left: unknown, right: unknown): boolean => JSON.stringify(left) === JSON.stringify(right);

function editsIn(catalog: string, pristine: Rows = new Map(), current: Rows = new Map()): Edit[] {
  return [...new Set([...pristine.keys(), ...current.keys()])].flatMap((label) => {
    const [first, now] = [pristine.get(label), current.get(label)];
    // information_schema may have been dropped and loaded again, which gives it users' OIDs.
    if (!now && label.includes('information_schema')) return [];
    const columns = Object.keys(now ?? {}).filter((name) => !UPKEEP.test(name) && !same(first?.[name], now?.[name]));
    return first && now && columns.length === 0 ? [] : [{ catalog, label, first, now, columns }];
  });
}

function isLost({ first, now, columns }: Edit, upgraded: Row | undefined): boolean {
  if (!first) return !upgraded;
  if (!now || !upgraded) return Boolean(upgraded);
  return columns.some((name) =>
    name.endsWith('acl') ? losesPrivileges([first, now, upgraded], name) : !same(now[name], upgraded[name]),
  );
}

/** A new version may grant more by itself, so only what the user granted or revoked is compared. */
function losesPrivileges([first, now, upgraded]: Row[], column: string): boolean {
  const [was = [], is = [], will = []] = [first, now, upgraded].map((row) => {
    const list = row?.[column];
    // Without a list the owner has everything, and PUBLIC may use a routine, a type or a language.
    const usual = /^(pro|typ|lan)/.test(column) ? [`=${column === 'proacl' ? 'X' : 'U'}/`] : [];
    return (Array.isArray(list) ? list.map(String) : usual).flatMap((item) => {
      const [, grantee, letters = '', grantor] = /^(.*)=([^=/]*)\/(.*)$/.exec(item) ?? [];
      return grantee === grantor && grantee ? [] : Array.from(letters, (letter) => `${grantee} ${letter}`);
    });
  });
  return (
    is.some((right) => !was.includes(right) && !will.includes(right)) ||
    was.some((right) => !is.includes(right) && will.includes(right))
  );
}
