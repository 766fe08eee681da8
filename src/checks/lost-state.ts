import { accessRulesOf } from '../catalog/access-rules.js';
import { keepsLogicalReplication, replicationState } from '../catalog/replication.js';
import { currentValue, storedSettings } from '../catalog/server-settings.js';
import { findHbaFile } from '../cluster/hba-lines.js';
import type { Servers } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { allFindings, type Check } from './check.js';

const LOSSES = {
  slot: {
    objectType: 'replication slot',
    message: 'The upgrade drops it, and its consumer loses its place.',
    remedy: 'let the consumer catch up first, and create the slot again before any write to the new cluster.',
  },
  origin: {
    objectType: 'replication origin',
    message: 'The upgrade drops it, with the position that it records.',
    remedy: 'note its position in pg_replication_origin_status, then create and advance it again afterwards.',
  },
  subscription: {
    objectType: 'subscription',
    message: 'It comes back disabled, without its list of tables or its position.',
    remedy:
      'let it catch up and disable it first; afterwards ENABLE it and REFRESH PUBLICATION WITH (copy_data = false).',
  },
  'md5-password': {
    objectType: 'role',
    message:
      'Its password is stored as MD5, and the new cluster accepts passwords by SCRAM only, so it will not be able to log in with one.',
    remedy: "set its password again with password_encryption at scram-sha-256, or allow md5 in the new cluster's file.",
  },
  'setting-for-all-roles': {
    objectType: 'setting',
    message: 'It was set with ALTER ROLE ALL, which the dump leaves out.',
    remedy: 'set it again after the upgrade.',
  },
};

export const lostState: Check = {
  id: 'lost-state',
  description: 'replication state and logins that the upgrade drops without a word',
  allClear: 'no slot, origin, subscription or password is lost',
  begin: () => ({
    cluster: (servers) =>
      allFindings(
        replication(servers),
        md5Passwords(servers),
        settingsForAllRoles(servers),
        settingsOfLastStart(servers),
      ),
  }),
};

function lost(
  kind: keyof typeof LOSSES,
  objects: { name: string; database?: string | null }[],
  file?: string,
): Draft[] {
  return objects.map(({ name, database }) => ({
    ...LOSSES[kind],
    kind,
    severity: 'warning',
    object: name,
    database: database ?? undefined,
    file,
  }));
}

async function replication(servers: Servers): Promise<Draft[]> {
  const { slots, origins, subscriptions } = await replicationState(servers.oldServer);
  const keepsLogical = keepsLogicalReplication(servers);
  return [
    ...lost(
      'slot',
      slots.filter(({ isLogical }) => !(isLogical && keepsLogical)),
    ),
    ...lost('origin', origins),
    ...lost('subscription', keepsLogical ? [] : subscriptions),
  ];
}

async function md5Passwords({ oldServer, newServer, runtime, new: cluster }: Servers): Promise<Draft[]> {
  const roles = await oldServer.session.rows<{ name: string }>(
    `select rolname as name from pg_authid where rolcanlogin and rolpassword like 'md5%' order by 1`,
  );
  if (roles.length === 0) return [];
  const file = await findHbaFile(runtime, cluster);
  const methods = (await accessRulesOf(runtime, cluster, newServer)).map(({ method }) => method);
  const isScramOnly = methods.includes('scram-sha-256') && !methods.includes('md5') && !methods.includes('password');
  return isScramOnly ? lost('md5-password', roles, file) : [];
}

/** Our starts had these settings, and those of the real upgrade will not. */
async function settingsOfLastStart(servers: Servers): Promise<Draft[]> {
  const findings: Draft[] = [];
  for (const cluster of [servers.old, servers.new]) {
    const { name: side, carried = [] } = cluster;
    const options = carried.map(({ name, value }) => `-c ${name}=${value}`).join(' ');
    for (const { name, value, configured, harm } of carried) {
      const obstacle =
        side === 'old' && name === 'wal_level' ? await whatNeedsWalLevel(servers, configured) : undefined;
      const effect = obstacle
        ? `will fail to start it, because of ${obstacle}`
        : `starts it so, as does a bare --check, and that ${harm}`;
      findings.push({
        kind: obstacle ? 'start-needs-setting' : 'setting-of-last-start',
        severity: obstacle ? 'error' : 'warning',
        objectType: `${side} cluster's setting`,
        object: name,
        subject: name,
        message: `The ${side} cluster last ran with ${name} at ${value}, and its settings files say ${configured}. The real upgrade ${effect}.`,
        remedy: `give the upgrade ${side === 'old' ? '-o' : '-O'} "${options}", or put that in the settings file.`,
      });
    }
  }
  return findings;
}

async function whatNeedsWalLevel({ oldServer, old }: Servers, level: string): Promise<string | undefined> {
  const slot = (await replicationState(oldServer)).slots.find(({ isLogical }) => isLogical || level === 'minimal');
  if (slot) return `the replication slot ${slot.name}`;
  // A running server's values may come from its command line too.
  if (level !== 'minimal' || old.isRunning) return undefined;
  if ((await currentValue(oldServer, 'max_wal_senders')) !== '0') return 'max_wal_senders';
  const isArchivedByFiles =
    (await currentValue(oldServer, 'archive_mode')) !== 'off' &&
    !old.carried?.some(({ name }) => name === 'archive_mode');
  return isArchivedByFiles ? 'archive_mode' : undefined;
}

async function settingsForAllRoles({ oldServer }: Servers): Promise<Draft[]> {
  const forAll = (await storedSettings(oldServer)).find(({ role, database }) => role === null && database === null);
  return lost('setting-for-all-roles', forAll?.assignments ?? []);
}
