import { once } from '../collections.js';
import type { Server } from '../pg/login.js';
import { databaseNames } from './databases.js';

export interface Assignment {
  name: string;
  value: string;
}

export interface FileSetting extends Assignment {
  file: string;
  line: number;
}

/** The settings of one role, one database, or one role in one database. */
export interface StoredSettings {
  role: string | null;
  roleOid: number;
  database: string | null;
  assignments: Assignment[];
}

export function parseAssignment(entry: string): Assignment {
  const sign = entry.indexOf('=');
  return { name: entry.slice(0, sign), value: entry.slice(sign + 1) };
}

/** Splits a list setting such as `"$user", public` as the server does. */
export function parseList(value: string): string[] {
  return Array.from(
    value.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g),
    ([item, quoted]) => quoted?.replaceAll('""', '"') ?? item,
  );
}

/** The server reads its files for us, with their includes and the file of ALTER SYSTEM. In the order that it read them. */
export const fileSettings = once(async ({ session }: Server): Promise<FileSetting[]> => {
  const rows = await session.rows<Omit<FileSetting, 'value'> & { value: string | null }>(`
    select lower(name) as name, setting as value, sourcefile as file, sourceline as line
      from pg_file_settings where name is not null order by seqno`);
  return rows.map((row) => ({ ...row, value: row.value ?? '' }));
});

/** The value in the files: our own sessions and servers override many settings. */
export async function configuredValue(server: Server, name: string): Promise<string | undefined> {
  return (await fileSettings(server)).findLast((setting) => setting.name === name)?.value;
}

export const storedSettings = once(async ({ session }: Server): Promise<StoredSettings[]> => {
  const [names, rows] = await Promise.all([
    databaseNames(session),
    session.rows<{ role: string | null; roleOid: number; database: number | null; entries: string[] }>(`
      select r.rolname as role, setrole as "roleOid", d.oid as database, s.setconfig as entries
        from pg_db_role_setting s left join pg_authid r on r.oid = s.setrole left join pg_database d on d.oid = s.setdatabase
       order by 1, d.datname`),
  ]);
  return rows.map(({ role, roleOid, database, entries }) => ({
    role,
    roleOid,
    database: names.get(database) ?? null,
    assignments: entries.map(parseAssignment),
  }));
});

/** A role by name or OID. Null stands for one that has no settings of its own. */
type Role = string | number | null;

const holdersOf = once(async (server: Server) => {
  const keys = (holder: StoredSettings): [string, StoredSettings][] =>
    [holder.role, holder.roleOid].map((role) => [JSON.stringify([role, holder.database]), holder]);
  return new Map((await storedSettings(server)).flatMap(keys));
});

/** The value that ALTER ROLE or ALTER DATABASE gives a session, and which of them does. */
export async function storedSetting(
  server: Server,
  role: Role,
  database: string,
  name: string,
): Promise<{ holder: StoredSettings; value: string } | undefined> {
  const holders = await holdersOf(server);
  for (const key of [role, null].flatMap((who) => [database, null].map((where) => JSON.stringify([who, where])))) {
    const holder = holders.get(key);
    const value = holder?.assignments.find((assignment) => assignment.name === name)?.value;
    if (holder && value !== undefined) return { holder, value };
  }
  return undefined;
}

/** What a session of this role starts with in this database. Undefined if nothing sets it. */
export async function effectiveSetting(
  server: Server,
  role: Role,
  database: string,
  name: string,
): Promise<string | undefined> {
  return (await storedSetting(server, role, database, name))?.value ?? configuredValue(server, name);
}

/** The value among a routine's own SET clauses. */
export function routineSetting(settings: string[] | undefined, name: string): string | undefined {
  return settings?.map(parseAssignment).find((assignment) => assignment.name === name)?.value;
}

export const knownSettings = once(async ({ session }: Server) => {
  const rows = await session.rows<{ name: string; value: string | null; context: string; type: string }>(
    'select lower(name) as name, setting as value, context, vartype as type from pg_settings',
  );
  return new Map(rows.map((row) => [row.name, { ...row, value: row.value ?? '' }]));
});

export async function currentValue(server: Server, name: string): Promise<string | undefined> {
  return (await knownSettings(server)).get(name)?.value;
}

export const installationFolders = once(({ session }: Server) =>
  session.row<{ libraries: string; shared: string }>(`
    select max(setting) filter (where name = 'PKGLIBDIR') as libraries, max(setting) filter (where name = 'SHAREDIR') as shared
      from pg_config()`),
);

export async function searchPathOf(server: Server, role: Role, database: string): Promise<string> {
  return (await effectiveSetting(server, role, database, 'search_path')) ?? '"$user", public';
}
