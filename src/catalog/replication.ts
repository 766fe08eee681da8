import { once } from '../collections.js';
import { majorsOf, type Upgrade } from '../model/context.js';
import type { Server } from '../pg/login.js';
import { databaseNames } from './databases.js';

/** The upgrade carries logical slots and subscription state over when the old cluster is 17 or later. */
export function keepsLogicalReplication(upgrade: Upgrade): boolean {
  return majorsOf(upgrade).from >= 17;
}

export const replicationState = once(async ({ session }: Server) => {
  const [slots, subscriptions, origins, names] = await Promise.all([
    session.rows<{ name: string; isLogical: boolean; database: number | null; isInvalid: boolean }>(`
      select slot_name as name, slot_type = 'logical' as "isLogical", datoid as database, to_jsonb(s) ->> 'invalidation_reason' is not null as "isInvalid"
        from pg_replication_slots s where not temporary order by 1`),
    session.rows<{ name: string; database: number; hasOrigin: boolean }>(`
      select subname as name, subdbid as database, exists (select from pg_replication_origin where roname = 'pg_' || s.oid) as "hasOrigin"
        from pg_subscription s order by 1`),
    session.rows<{ name: string }>(
      `select roname as name from pg_replication_origin where roname !~ '^pg_[0-9]+' order by 1`,
    ),
    databaseNames(session),
  ]);
  return {
    slots: slots.map((slot) => ({ ...slot, database: names.get(slot.database) ?? null })),
    subscriptions: subscriptions.map((each) => ({ ...each, database: names.get(each.database) ?? '' })),
    origins,
  };
});
