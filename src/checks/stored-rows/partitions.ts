import type { Session } from '../../pg/session.js';
import { NotTested } from '../../twin/lab/owner-session.js';
import type { Probe } from './probe.js';

const TREE = `
  select string_agg('(' || pg_get_partition_constraintdef(relid) || ')', ' or ') filter (where isleaf) as "anyBounds",
         exists (select from pg_constraint where confrelid = $1) as "isReferenced"
    from pg_partition_tree(pg_partition_root($1::oid))`;

/** An UPDATE moves a row to its partition. That needs no decision if each row has one, and no foreign key would act. */
export async function canMoveRows(upgraded: Probe, catalog: Session): Promise<boolean> {
  const { anyBounds, isReferenced } = await catalog.row<{ anyBounds: string | null; isReferenced: boolean }>(TREE, [
    upgraded.table.oid,
  ]);
  if (isReferenced || !anyBounds) return false;
  try {
    const { rows } = await upgraded.ask('select from q where v0 is not true limit 1', {}, [anyBounds]);
    return rows?.length === 0;
  } catch (error) {
    if (error instanceof NotTested) return false;
    throw error;
  }
}
