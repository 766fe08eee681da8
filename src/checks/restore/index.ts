import { findObjects } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { Database, Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { judgeByRules } from '../../rules/on-objects.js';
import { allFindings, type Check } from '../check.js';
import { judgeVolatility, REFUSED_DEFINITIONS } from './definitions.js';
import { judgeLockTable, settleLockOverflows } from './lock-table.js';
import { judgeNewCluster } from './new-cluster.js';
import { judgeRelationFiles } from './relation-files.js';
import { judgeArchiving, judgeStandbyWaits, judgeWorkers } from './stalls.js';
import { judgeEditedFiles, judgeLockout, judgeStart } from './starts.js';

export const restore: Check = {
  id: 'restore',
  description: 'what makes the dump, the restore or the copying of files fail',
  allClear: 'nothing known stands in the way of the restore',
  begin() {
    let overflows: Draft[] = [];
    return {
      cluster: async (servers) => [
        ...unusableDatabases(servers),
        ...(await allFindings(
          judgeNewCluster(servers),
          judgeWorkers(servers),
          judgeStandbyWaits(servers),
          judgeLockout(servers),
          judgeEditedFiles(servers),
          judgeArchiving(servers.old, servers.oldServer),
          judgeArchiving(servers.new, servers.newServer),
          judgeStart(servers, servers.old),
          judgeStart(servers, servers.new),
        )),
      ],
      database: (database) =>
        allFindings(
          strayObjects(database),
          judgeByRules(database, REFUSED_DEFINITIONS),
          judgeVolatility(database),
          judgeRelationFiles(database),
          judgeLockTable(database).then((found) => {
            overflows.push(...found);
            return [];
          }),
        ),
      async trial(trial) {
        overflows = settleLockOverflows(trial, overflows);
        return { findings: [] };
      },
      heldBack: () => ({ findings: overflows }),
    };
  },
};

function unusableDatabases({ databases }: Servers): Draft[] {
  return databases.flatMap(({ name, isInvalid, isTemplate }): Draft[] => {
    const site = { severity: 'error', objectType: 'database', object: name, subject: name } as const;
    if (isInvalid) {
      const message = 'It is invalid, because a DROP DATABASE was interrupted, and the upgrade cannot dump it.';
      return [{ ...site, kind: 'invalid-database', message, remedy: 'run DROP DATABASE on it again.' }];
    }
    if (name === 'template1' && !isTemplate) {
      const message = "It is not marked as a template, so the upgrade will fail when it drops the new cluster's own.";
      return [{ ...site, kind: 'template-flag', message, remedy: 'ALTER DATABASE template1 IS_TEMPLATE true.' }];
    }
    const message = "Its name holds a line break, which the upgrade cannot put on the dump's command line.";
    return /[\n\r]/.test(name) ? [{ ...site, kind: 'line-break-in-name', message, remedy: 'rename it.' }] : [];
  });
}

const IN_PG_CATALOG = `
  select * from (
    select tableoid, oid from pg_proc where oid >= ${FIRST_USER_OID} and pronamespace = 11
    union all select tableoid, oid from pg_class where oid >= ${FIRST_USER_OID} and relnamespace = 11 and relkind not in ('i', 'I')
    union all select tableoid, oid from pg_operator where oid >= ${FIRST_USER_OID} and oprnamespace = 11
    union all select tableoid, oid from pg_ts_config where oid >= ${FIRST_USER_OID} and cfgnamespace = 11
    union all select tableoid, oid from pg_ts_dict where oid >= ${FIRST_USER_OID} and dictnamespace = 11
    union all select tableoid, oid from pg_type where oid >= ${FIRST_USER_OID} and typnamespace = 11 and typcategory <> 'A' and typrelid = 0
  ) objects("classId", "objectId")`;

async function strayObjects({ session }: Database): Promise<Draft[]> {
  const objects = (await findObjects(session, IN_PG_CATALOG)).filter(({ named }) => !named.extension);
  return objects.map(({ named }) => ({
    ...named,
    kind: 'in-pg-catalog',
    severity: 'error',
    subject: named.object,
    message:
      'It is in pg_catalog, which the upgrade does not copy: it will be lost, and whatever uses it will fail to restore or to run.',
    remedy:
      'create it in a schema of your own, copy over any rows, point what uses it there, and only then drop this one.',
  }));
}
