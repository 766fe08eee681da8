import { isCopied, isScannable, isStockLightDB, listDatabases, openDatabase } from '../../catalog/databases.js';
import { findObjects } from '../../catalog/objects.js';
import { tablespaceLocations, versionFolder } from '../../cluster/folders.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { majorsOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Kind } from '../../model/kinds/index.js';
import { withSession } from '../../pg/session.js';

// By name, because a database made in single-user mode has a built-in's OID.
const MADE_BY_INITDB = ['postgres', 'template0', 'template1'];
const TABLES = `select tableoid as "classId", oid as "objectId" from pg_class where oid >= ${FIRST_USER_OID} and relkind in ('r', 'm')`;

function inTheWay(kind: Kind, objectType: string, object: string, message: string): Draft {
  const remedy =
    'upgrade into a fresh cluster from initdb, and add nothing to that first. Leave this one as it is until you know that it holds nothing of value.';
  return { kind, severity: 'error', objectType, object, subject: object, message, remedy };
}

/** What is already in the new cluster, and will be in the restore's way. */
export async function judgeNewCluster(servers: Servers): Promise<Draft[]> {
  const { newServer, runtime } = servers;
  const [databases, roles] = await Promise.all([
    listDatabases(newServer.session),
    newServer.session.rows<{ name: string }>(
      `select rolname as name from pg_authid where oid >= ${FIRST_USER_OID} order by 1`,
    ),
  ]);
  const findings = roles.map(({ name }) =>
    inTheWay(
      'role-in-new-cluster',
      'role',
      name,
      'It exists in the new cluster, where the upgrade allows only the install user.',
    ),
  );
  const isLightDB = servers.newInstallation.product === 'LightDB';
  for (const database of databases) {
    const { name, oid } = database;
    if (isLightDB && isStockLightDB(database)) continue;
    // From 15 on a database keeps its OID, so another name is no way out.
    const rival = servers.databases
      .filter(isCopied)
      .find((old) => old.name === name || (old.oid === oid && majorsOf(servers).to >= 15));
    if (rival && !MADE_BY_INITDB.includes(name)) {
      const why =
        rival.name === name
          ? 'It is already in the new cluster'
          : `In the new cluster it has the OID of the old database ${rival.name}`;
      findings.push(
        inTheWay(
          'database-in-new-cluster',
          'database',
          name,
          `${why}, so the upgrade will fail when it creates ${rival.name}.`,
        ),
      );
    }
    // What LightDB's own initdb puts in its databases is not known, so that is left to its upgrade tool.
    if (isLightDB || !isScannable(database)) continue;
    for (const { named } of await withSession(openDatabase(runtime, newServer.endpoint, database), (session) =>
      findObjects(session, TABLES),
    )) {
      const message = 'It is in the new cluster, whose databases must be empty.';
      findings.push({ ...inTheWay('table-in-new-cluster', named.objectType, named.object, message), database: name });
    }
  }
  return [...findings, ...judgeTablespaces(servers)];
}

/** Each cluster has a folder in a tablespace, named for its catalog version. */
function judgeTablespaces({ old, new: target }: Servers): Draft[] {
  return tablespaceLocations(old.dataDir).flatMap((location): Draft[] => {
    const { catalogVersion } = old.control;
    if (catalogVersion === target.control.catalogVersion) {
      const message = `Both versions have the catalog version ${catalogVersion}, so the new cluster would need the very folder that holds the old one's tables here, and the upgrade will refuse to run.`;
      return [
        {
          ...inTheWay('same-catalog-version', 'tablespace', location, message),
          remedy:
            'leave the folder alone: it is your data. If the vendor allows it, as for a minor release of PostgreSQL, start the old cluster with the new programs and need no upgrade. Otherwise move everything to the default tablespace (ALTER ... SET TABLESPACE), and then DROP TABLESPACE, which refuses while anything is left.',
        },
      ];
    }
    const folder = versionFolder(location, target);
    if (!folder) return [];
    const message =
      "The new version's folder is already in this tablespace. It is left from a failed attempt, or it holds the tables of another cluster, such as one from a finished upgrade.";
    return [
      {
        ...inTheWay('tablespace-folder-exists', 'folder', folder, message),
        remedy: 'if no cluster uses it, move it out of the tablespace, and keep it until the upgrade has succeeded.',
      },
    ];
  });
}
