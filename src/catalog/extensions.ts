import { FIRST_USER_OID } from '../cluster/oids.js';
import { getOrAdd, once } from '../collections.js';
import type { Database, Servers } from '../model/context.js';
import { censusOf } from './census.js';
import type { ObjectRef } from './objects.js';

export interface InstalledExtension {
  oid: number;
  name: string;
  version: string;
  /** The new installation's default version. Undefined if it has no control file. */
  target?: string;
  /** The versions that an update goes through, both ends included. Undefined if there is no way. */
  path?: string[];
}

const availableVersions = once(async ({ newServer }: Servers) => {
  const rows = await newServer.session.rows<{ name: string; version: string }>(
    'select name, default_version as version from pg_available_extensions()',
  );
  return new Map(rows.map(({ name, version }) => [name, version]));
});

const updatePaths = once((_: Servers) => new Map<string, Promise<{ path: string }[]>>());

export const installedExtensions = once(async ({ session, servers }: Database): Promise<InstalledExtension[]> => {
  const installed = await session.rows<InstalledExtension>(
    `select oid, extname as name, extversion as version from pg_extension where oid >= ${FIRST_USER_OID} order by extname`,
  );
  return Promise.all(
    installed.map(async (extension) => {
      const { name, version } = extension;
      const target = (await availableVersions(servers)).get(name);
      if (target === undefined || target === version) return { ...extension, target };
      const [found] = await getOrAdd(updatePaths(servers), `${name}--${version}`, () =>
        servers.newServer.session.rows<{ path: string }>(
          'select path from pg_extension_update_paths($1) where source = $2 and target = $3 and path is not null',
          [name, version, target],
        ),
      );
      return { ...extension, target, path: found?.path.split('--') };
    }),
  );
});

export interface CompiledRoutine extends ObjectRef {
  library: string;
  symbol: string;
}

export async function findCompiledRoutines(database: Database): Promise<CompiledRoutine[]> {
  if (!(await censusOf(database)).has('pg_proc.probin')) return [];
  return database.session.rows<CompiledRoutine>(`
    select tableoid as "classId", oid as "objectId", probin as library, prosrc as symbol from pg_proc
     where oid >= ${FIRST_USER_OID} and probin is not null and prolang = (select oid from pg_language where lanname = 'c') order by oid`);
}
