import type { ControlData } from '../cluster/control-data.js';
import type { ClusterTraits } from '../cluster/traits.js';
import type { Session } from '../pg/session.js';
import { listDatabases } from './databases.js';

export async function readClusterTraits(session: Session, control: ControlData): Promise<ClusterTraits> {
  const [databases, { installUser }] = await Promise.all([
    listDatabases(session),
    session.row<{ installUser: string }>('select rolname as "installUser" from pg_authid where oid = 10'),
  ]);
  const template = databases.find(({ name }) => name === 'template0') ?? databases[0];
  if (!template) throw new Error('the cluster has no databases');
  return { installUser, template, hasChecksums: control.hasChecksums, walSegmentBytes: control.walSegmentBytes };
}
