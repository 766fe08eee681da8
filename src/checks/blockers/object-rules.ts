import { identify } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { directUses } from '../../compare/stored-uses.js';
import { type Database, newVersionOf } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { RefusedObjects } from '../../rules/on-objects.js';
import { CHILD_COLUMNS } from '../../rules/on-objects.js';

/** As in pg_upgrade's check.c. */
export const BLOCKING_OBJECTS: RefusedObjects[] = [
  {
    kind: 'postfix-operator',
    since: 14,
    users: `select tableoid as "classId", oid as "objectId", oprcode::regprocedure::text as subject
            from pg_operator where oid >= ${FIRST_USER_OID} and oprright = 0`,
    message: 'PostgreSQL 14 removed postfix operators, so the upgrade will refuse to run.',
    remedy: (routine) => `save its definition, drop it (not with CASCADE), and call ${routine} instead.`,
  },
  {
    kind: 'encoding-conversion',
    since: 14,
    users: `select tableoid as "classId", oid as "objectId", conproc::text as subject from pg_conversion where oid >= ${FIRST_USER_OID}`,
    message: 'PostgreSQL 14 changed the signature of conversion functions, so the upgrade will refuse to run.',
    remedy: (routine) =>
      `save its definition, drop it (not with CASCADE), and create it again afterwards with a ${routine} of the new signature.`,
  },
  {
    kind: 'nullable-child-column',
    since: 18,
    needs: 'pg_inherits',
    users: `${CHILD_COLUMNS} where parent.attnotnull and not child.attnotnull`,
    message:
      "Its parent's column is NOT NULL and it is not, which PostgreSQL 18 does not allow, so the upgrade will refuse to run.",
    remedy: (column) => `SET NOT NULL on ${column} in the child table, once no row holds NULL there.`,
  },
];

export async function judgePolymorphics(database: Database): Promise<Draft[]> {
  const uses = (await directUses(database)).filter(({ isPolymorphic }) => isPolymorphic);
  return (await identify(database.session, uses)).map(({ named, subject }) => ({
    ...named,
    kind: 'changed-polymorphic',
    severity: 'error',
    subject,
    message: `It is built on ${subject}, a signature that ${newVersionOf(database.servers)} does not have, so it cannot be restored.`,
    remedy:
      "save its definition, drop it (not with CASCADE), and create it again afterwards with the function's new argument types (anycompatiblearray, anycompatible).",
  }));
}
