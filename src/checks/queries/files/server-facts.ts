import type { Servers } from '../../../model/context.js';
import type { Server } from '../../../pg/login.js';
import type { VersionFacts } from '../../../sql/version-query.js';
import { prefixReader } from './log-prefix.js';
import type { LineReading } from './read-lines.js';

/** What the readers of logs and scripts need to know of the two servers. */
export async function serverFacts(
  { oldServer, newServer, databases }: Servers,
  prefix: string,
): Promise<Pick<LineReading, 'readPrefix' | 'versions'>> {
  const [roles, old, target] = await Promise.all([
    /%-?\d*u/.test(prefix) ? oldServer.session.rows<{ name: string }>('select rolname as name from pg_roles') : [],
    versionOf(oldServer),
    versionOf(newServer),
  ]);
  const namesOf = (all: { name: string }[]): string[] => all.map(({ name }) => name);
  return {
    readPrefix: prefixReader({ prefix, databases: namesOf(databases), roles: namesOf(roles) }),
    versions: { old, new: target },
  };
}

function versionOf({ session }: Server): Promise<VersionFacts> {
  return session.row<VersionFacts>(
    `select current_setting('server_version_num') as "number", current_setting('server_version') as name, version() as banner`,
  );
}
