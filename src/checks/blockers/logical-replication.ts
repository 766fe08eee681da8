import { findObjects } from '../../catalog/objects.js';
import { keepsLogicalReplication, replicationState } from '../../catalog/replication.js';
import { currentValue } from '../../catalog/server-settings.js';
import { type Database, majorsOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Kind } from '../../model/kinds/index.js';

function blocker(kind: Kind, objectType: string, object: string, cause: string, remedy: string): Draft {
  return {
    kind,
    severity: 'error',
    objectType,
    object,
    subject: object,
    message: `${cause}, so the upgrade will fail.`,
    remedy,
  };
}

/** What the new cluster needs in order to take over slots and subscriptions. */
export async function judgeReplicationSettings(servers: Servers): Promise<Draft[]> {
  if (!keepsLogicalReplication(servers)) return [];
  const { slots, subscriptions } = await replicationState(servers.oldServer);
  const logical = slots.filter(({ isLogical }) => isLogical);
  const findings: Draft[] = [];
  const demand = async (name: string, isEnough: (value: string) => boolean, required: string): Promise<void> => {
    const value = await currentValue(servers.newServer, name);
    if (value === undefined || isEnough(value)) return;
    const cause = `It is ${value} on the new cluster, too low for the old cluster's logical replication`;
    findings.push(
      blocker(
        'replication-setting',
        'setting',
        name,
        cause,
        `set it to ${required} in the new cluster's configuration, or with -O.`,
      ),
    );
  };
  if (logical.length > 0 && majorsOf(servers).to <= 18)
    await demand('wal_level', (value) => value === 'logical', 'logical');
  // The tool's check does not count the new cluster's own slots, and the twin has none of them.
  const needed = logical.length + (await replicationState(servers.newServer)).slots.length;
  await demand('max_replication_slots', (value) => Number(value) >= needed, `${needed} or more`);
  await demand(
    'max_active_replication_origins',
    (value) => Number(value) >= subscriptions.length,
    `${subscriptions.length} or more`,
  );
  for (const { name } of subscriptions.filter(({ hasOrigin }) => !hasOrigin)) {
    findings.push(
      blocker(
        'subscription-state',
        'subscription',
        name,
        'Its replication origin is missing',
        'make the subscription anew. First DISABLE it and SET (slot_name = NONE), or DROP SUBSCRIPTION also drops its slot on the publisher, with the changes that wait there.',
      ),
    );
  }
  return findings;
}

export async function judgeReplicationState({ name, session, servers }: Database): Promise<Draft[]> {
  if (!keepsLogicalReplication(servers)) return [];
  const findings: Draft[] = [];
  // A live slot is always behind, and the function that tells exists in this form only in 17 and 18.
  const canAsk = !servers.runOptions.live && majorsOf(servers).from <= 18;
  for (const slot of (await replicationState(servers.oldServer)).slots.filter(({ database }) => database === name)) {
    const isBehind = async (): Promise<boolean> =>
      (await session.rows('select where not binary_upgrade_logical_slot_has_caught_up($1)', [slot.name])).length > 0;
    if (!slot.isInvalid && !(canAsk && (await isBehind()))) continue;
    const cause = slot.isInvalid ? 'It has been invalidated' : 'It has changes that its consumer has not read';
    findings.push(
      blocker(
        'slot-state',
        'replication slot',
        slot.name,
        cause,
        slot.isInvalid
          ? 'drop it, and give its consumer a fresh copy of the data.'
          : 'let its consumer catch up. If you drop it instead, the consumer never gets those changes.',
      ),
    );
  }
  const syncing = `select 'pg_class'::regclass::oid as "classId", srrelid as "objectId" from pg_subscription_rel where srsubstate not in ('i', 'r')`;
  for (const { named } of await findObjects(session, syncing)) {
    findings.push(
      blocker(
        'subscription-state',
        named.objectType,
        named.object,
        'A subscription is still copying it',
        'let the first copy finish.',
      ),
    );
  }
  return findings;
}
