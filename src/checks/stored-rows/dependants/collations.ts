import { DEFAULT_COLLATION } from '../../../catalog/objects.js';
import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { once } from '../../../collections.js';
import type { DatabaseInfo, Servers } from '../../../model/context.js';
import { type Both, onBoth } from '../../../model/sides.js';
import type { Server } from '../../../pg/login.js';
import type { Session } from '../../../pg/session.js';

interface Definition {
  oid: number;
  name: string;
  provider: string;
  definition: string;
}

// Any one collation that has a version gives that of its library.
const LIBRARIES = `
  select provider, pg_collation_actual_version(oid) as version
    from (select distinct on (collprovider) collprovider as provider, oid from pg_collation
           where collversion is not null and oid < ${FIRST_USER_OID} and collname !~* '^c([.]|$)' and collencoding in (-1, pg_char_to_encoding(getdatabaseencoding()))
           order by collprovider, collname) one`;

const DATABASES = `
  select encode(namesend(datname), 'hex') as name, coalesce(j ->> 'datlocprovider', 'c') as provider,
         json_build_array(datcollate, datctype, coalesce(j ->> 'datlocale', j ->> 'daticulocale'), j ->> 'daticurules')::text as definition
    from pg_database d, to_jsonb(d) j`;

/** pg_depend does not record the uses of the objects below it. */
const FIRST_UNPINNED_OID = 10_000;

const IN_USE = `
  select c.oid, collnamespace::regnamespace || '.' || collname as name, collprovider as provider,
         json_build_array(collcollate, coalesce(j ->> 'colllocale', j ->> 'colliculocale'), j ->> 'collicurules')::text as definition
    from pg_collation c, to_jsonb(c) j
   where c.oid <> ${DEFAULT_COLLATION} and collname not in ('C', 'POSIX')
     and (c.oid < ${FIRST_UNPINNED_OID} or c.oid in (select refobjid from pg_depend where refclassid = 'pg_collation'::regclass))`;

const serverFacts = once(async ({ session }: Server) => {
  const [libraries, databases] = await Promise.all([
    session.rows<{ provider: string; version: string | null }>(LIBRARIES),
    session.rows<Definition>(DATABASES),
  ]);
  return { versions: new Map(libraries.map(({ provider, version }) => [provider, version])), databases };
});

/** Equal on both sides only if both take the order from the same library and locale. */
async function signatureOf(server: Server, found?: Definition): Promise<string> {
  const { versions } = await serverFacts(server);
  return JSON.stringify(found ? [found.provider, found.definition, versions.get(found.provider)] : []);
}

async function differ({ oldServer, newServer }: Servers, before?: Definition, after?: Definition): Promise<boolean> {
  return (await signatureOf(oldServer, before)) !== (await signatureOf(newServer, after));
}

export async function defaultMayChange(servers: Servers, { nameBytes }: DatabaseInfo): Promise<boolean> {
  const [before, after] = await onBoth([servers.oldServer, servers.newServer], async (server) =>
    (await serverFacts(server)).databases.find((database) => database.name === nameBytes.toString('hex')),
  );
  return differ(servers, before, after);
}

/** The OIDs, on each side, of the collations whose order is worth comparing. */
export async function changingCollations(
  servers: Servers,
  database: DatabaseInfo,
  sessions: Both<Session>,
): Promise<Both<number[]>> {
  const [before, after] = await onBoth(sessions, (session) => session.rows<Definition>(IN_USE));
  const common = (await defaultMayChange(servers, database)) ? [DEFAULT_COLLATION] : [];
  const changing: Both<number[]> = [[...common], [...common]];
  const plain = (name: string): string => name.replaceAll('"', '');
  for (const collation of before) {
    const successor = after.find(({ name }) => plain(name) === plain(collation.name));
    if (!(await differ(servers, collation, successor))) continue;
    changing[0].push(collation.oid);
    if (successor) changing[1].push(successor.oid);
  }
  return changing;
}
