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
    session.rows<{ role: string | null; database: number | null; entries: string[] }>(`
      select r.rolname as role, d.oid as database, s.setconfig as entries
        from pg_db_role_setting s left join pg_authid r on r.oid = s.setrole left join pg_database d on d.oid = s.setdatabase
       order by 1, d.datname`),
  ]);
  return rows.map(({ role, database, entries }) => ({
    role,
    database: names.get(database) ?? null,
    assignments: entries.map(parseAssignment),
  }));
});

/** What an ordinary session of a database starts with. */
export async function databaseDefault(server: Server, database: string, name: string): Promise<string | undefined> {
  const own = (await storedSettings(server)).find((entry) => entry.database === database && entry.role === null);
  return own?.assignments.find((assignment) => assignment.name === name)?.value ?? configuredValue(server, name);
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

export async function defaultSearchPath(server: Server, database: string): Promise<string> {
  return (await databaseDefault(server, database, 'search_path')) ?? '"$user", public';
}
