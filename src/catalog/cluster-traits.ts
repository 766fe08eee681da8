import type { ControlData } from '../cluster/control-data.js';
import type { Session } from '../cluster/session.js';
import { type Locale, listDatabases } from './databases.js';

/** What initdb decides for a cluster. */
export interface ClusterTraits extends Pick<ControlData, 'hasChecksums' | 'walSegmentBytes'> {
  installUser: string;
  template: Locale;
}

export async function readClusterTraits(session: Session, control: ControlData): Promise<ClusterTraits> {
  const [databases, { installUser }] = await Promise.all([
    listDatabases(session),
    session.row<{ installUser: string }>('select rolname as "installUser" from pg_authid where oid = 10'),
  ]);
  const template = databases.find(({ name }) => name === 'template0') ?? databases[0];
  if (!template) throw new Error('the cluster has no databases');
  return { installUser, template, hasChecksums: control.hasChecksums, walSegmentBytes: control.walSegmentBytes };
}
