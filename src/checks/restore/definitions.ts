import { identify } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { callersOf, readRoutineTraits } from '../../compare/called-routines.js';
import type { Database } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { RefusedObjects } from '../../rules/on-objects.js';
import { CHILD_COLUMNS } from '../../rules/on-objects.js';

/** Definitions that a restore refuses, and that the upgrade tool's check does not look for. */
export const REFUSED_DEFINITIONS: RefusedObjects[] = [
  {
    kind: 'dropped-role',
    isKnownByUse: true,
    // Only an extension's objects have initial privileges.
    needs: 'pg_extension',
    users: `select distinct classoid as "classId", objoid as "objectId", objsubid as "subId", role::text as subject
              from pg_init_privs, aclexplode(nullif(initprivs, '{}')) a, unnest(array[a.grantor, a.grantee]) role
             where objoid >= ${FIRST_USER_OID} and role <> 0 and not exists (select from pg_authid where oid = role)`,
    message: (role) =>
      `Its initial privileges (pg_init_privs) name the dropped role ${role}, so the upgrade will fail with 'role "${role}" does not exist'.`,
    remedy: () =>
      'delete its row from pg_init_privs. Dropping the extension and creating it again also works, but destroys its own tables, and with CASCADE your columns of its types.',
  },
  ...Object.entries({ pg_foreign_data_wrapper: 'fdwowner', pg_event_trigger: 'evtowner' }).map(
    ([catalog, owner]): RefusedObjects => ({
      kind: 'owner-not-superuser',
      isKnownByUse: true,
      needs: catalog,
      users: `select o.tableoid as "classId", o.oid as "objectId", rolname as subject
                from ${catalog} o join pg_authid r on r.oid = ${owner} where not rolsuper`,
      message: (role) =>
        `Only a superuser may own it, and its owner ${role} no longer is one, so the upgrade will fail when it restores the owner.`,
      remedy: () => 'give it to a superuser with ALTER ... OWNER TO.',
    }),
  ),
  {
    kind: 'multirange-name',
    since: 14,
    users: `select r.tableoid as "classId", r.oid as "objectId", t.typname as subject
            from pg_range join pg_type r on r.oid = rngtypid join pg_type t on t.typnamespace = r.typnamespace and t.typname::text =
                 case when r.typname ~ 'range' then regexp_replace(r.typname, 'range', 'multirange') else r.typname || '_multirange' end
           where rngtypid >= ${FIRST_USER_OID}`,
    message:
      'PostgreSQL 14 makes a multirange type for each range type, and its name is taken, so the upgrade will fail.',
    remedy: (name) => `rename ${name}, or this range type.`,
  },
  {
    kind: 'generated-child-column',
    since: 16,
    needs: 'pg_inherits',
    users: `${CHILD_COLUMNS} where child.attgenerated in ('s', 'v') and parent.attgenerated not in ('s', 'v')`,
    message:
      "It is generated and its parent's column is not, which PostgreSQL 16 does not allow, so the upgrade will fail.",
    remedy: (column) =>
      `detach the table from its parent, DROP EXPRESSION on ${column}, attach it again, and fill the column with a trigger.`,
  },
  {
    kind: 'identity-in-partition',
    since: 17,
    needs: 'pg_inherits',
    users: `${CHILD_COLUMNS} where child.attidentity in ('a', 'd') and relispartition`,
    message: 'PostgreSQL 17 attaches no partition that has an identity column of its own, so the upgrade will fail.',
    remedy: (column) =>
      `note the last value of its sequence, which goes with it; DROP IDENTITY on ${column} in the partition, and give it a default from a sequence that starts there.`,
  },
];

/** A function can be made STABLE or VOLATILE after an index was built on it, and nothing notices until a restore. */
export async function judgeVolatility(database: Database): Promise<Draft[]> {
  const { session } = database;
  const callers = (await callersOf(database)).filter(
    ({ role }) => role !== 'materialized view' && role !== 'inherited check',
  );
  if (callers.length === 0) return [];
  const traits = await readRoutineTraits(
    session,
    callers.map(({ routine }) => routine),
  );
  // Once it is inlined, it is the body that must be immutable.
  const mutable = new Map(
    traits
      .filter(({ isImmutable, isInlined }) => !isImmutable && !isInlined)
      .map(({ oid, signature }) => [oid, signature]),
  );
  return (
    await identify(
      session,
      callers.filter(({ routine }) => mutable.has(routine)),
    )
  ).map(({ named, role, routine }) => ({
    ...named,
    kind: 'mutable-function',
    severity: 'error',
    subject: mutable.get(routine),
    message: `The ${role} calls ${mutable.get(routine)}, which is no longer IMMUTABLE, so the upgrade will fail when it restores this.`,
    remedy:
      'make the function IMMUTABLE again, or drop the index that is built on it; for a generated column use DROP EXPRESSION, which keeps the values.',
  }));
}
