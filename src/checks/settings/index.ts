import { censusOf } from '../../catalog/census.js';
import { identify, type ObjectRef } from '../../catalog/objects.js';
import {
  type Assignment,
  parseAssignment,
  type StoredSettings,
  storedSettings,
} from '../../catalog/server-settings.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { withStoredRejections } from '../../compare/rejections.js';
import { successorOfSetting } from '../../compare/successors.js';
import { type Database, majorsOf, newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { allFindings, type Check } from '../check.js';
import { isPreloadSetting, judgeConfiguration, missingLibraries } from './configuration.js';
import { judgeSessionRoles } from './session-role.js';

export const settings: Check = {
  id: 'settings',
  description: 'settings on roles, databases, routines and in files that the new server rejects or lacks',
  allClear: 'the new server accepts every setting',
  begin: () => ({
    cluster: (servers) =>
      allFindings(
        onRolesAndDatabases(servers),
        judgeSessionRoles(servers),
        grantsOnSettings(servers),
        judgeConfiguration(servers),
      ),
    database: onRoutines,
  }),
};

async function rejected({ name }: Assignment, reason: string, servers: Servers): Promise<Draft> {
  const successor = await successorOfSetting(servers, name);
  const then = successor
    ? `, and use ${successor} afterwards`
    : reason.includes('value')
      ? ', or give it a value that both servers accept'
      : '';
  return {
    kind: 'rejected-setting',
    severity: 'error',
    subject: name,
    message: `It sets ${name}, and the upgrade will fail when ${newVersionOf(servers)} refuses that: ${reason}`,
    remedy: `RESET ${name} on it before the upgrade${then}.`,
  };
}

function holderOf({ role, database }: StoredSettings): Pick<Draft, 'objectType' | 'object' | 'database'> {
  return {
    objectType: role === null ? 'database' : 'role',
    object: role ?? database ?? undefined,
    database: database ?? undefined,
  };
}

async function onRolesAndDatabases(servers: Servers): Promise<Draft[]> {
  // The dump leaves out what is set for all roles in all databases.
  const holders = (await storedSettings(servers.oldServer)).filter(
    ({ role, database }) => role !== null || database !== null,
  );
  const entries = holders.flatMap((holder) => holder.assignments.map((assignment) => ({ ...assignment, holder })));
  const findings: Draft[] = [];
  for (const { holder, reason, ...assignment } of await withStoredRejections(servers, entries)) {
    if (reason) {
      const repairs: Draft['repairs'] = [
        { kind: 'reset-stored-setting', role: holder.role, database: holder.database, name: assignment.name },
      ];
      findings.push({ ...holderOf(holder), ...(await rejected(assignment, reason, servers)), repairs });
    }
    for (const library of isPreloadSetting(assignment.name) ? await missingLibraries(servers, assignment.value) : []) {
      findings.push({
        ...holderOf(holder),
        kind: 'missing-preload',
        severity: 'error',
        subject: library,
        message: `Its ${assignment.name} names ${library}, which the new installation lacks, so its sessions will fail to start.`,
        remedy: `install ${library} for ${newVersionOf(servers)}, or take it off the list.`,
      });
    }
  }
  return findings;
}

async function grantsOnSettings(servers: Servers): Promise<Draft[]> {
  if (majorsOf(servers).from < 15) return [];
  const granted = await servers.oldServer.session.rows<Assignment>(
    `select parname as name, current_setting(parname, true) as value from pg_parameter_acl where strpos(parname, '.') = 0`,
  );
  return (await withStoredRejections(servers, granted))
    .filter(({ reason }) => reason?.includes('unrecognized'))
    .map(({ name }) => ({
      kind: 'privileges-on-setting',
      severity: 'error',
      objectType: 'setting',
      object: name,
      subject: name,
      message: `Privileges are granted on it, and ${newVersionOf(servers)} does not have it, so the upgrade will fail when it repeats the GRANT.`,
      remedy: `REVOKE ALL ON PARAMETER ${name} from each role that has them.`,
      repairs: [{ kind: 'reset-privileges', on: 'PARAMETER', name, column: null }],
    }));
}

async function onRoutines(database: Database): Promise<Draft[]> {
  if (!(await censusOf(database)).has('pg_proc.proconfig')) return [];
  const { session, servers } = database;
  const rows = await session.rows<ObjectRef & { entry: string }>(
    `select tableoid as "classId", oid as "objectId", unnest(proconfig) as entry from pg_proc where oid >= ${FIRST_USER_OID} and proconfig is not null`,
  );
  const entries = rows.map(({ entry, ...ref }) => ({ ...ref, ...parseAssignment(entry) }));
  const refused = (await withStoredRejections(servers, entries)).filter(({ reason }) => reason);
  return Promise.all(
    (await identify(session, refused)).map(
      async ({ named, reason = '', objectId, ...assignment }): Promise<Draft> => ({
        ...named,
        ...(await rejected(assignment, reason, servers)),
        repairs: [{ kind: 'reset-routine-setting', routine: objectId, name: assignment.name }],
      }),
    ),
  );
}
