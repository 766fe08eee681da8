import type { Session } from '../pg/session.js';
import { findObjects, type NamedObject, type ObjectRef } from './objects.js';

/** One privilege in which an object differs from how initdb left it. */
export interface PrivilegeChange extends ObjectRef {
  named: NamedObject;
  column: string | null;
  /** Null for PUBLIC. */
  grantee: string | null;
}

/** Removed built-ins, and the relations that only lose columns. */
type BuiltinOids = Record<'functions' | 'types' | 'relations' | 'narrowed', number[]>;

// The dump holds exactly these differences, and only for pg_catalog.
const CHANGED_PRIVILEGES = `
  with objects("classId", "objectId", "subId", "column", acl, kind, owner) as (
    select tableoid, oid, 0, null::name, proacl, 'f', proowner from pg_proc where oid = any($1) and pronamespace = 11
    union all select tableoid, oid, 0, null, typacl, 'T', typowner from pg_type where oid = any($2) and typnamespace = 11
    union all select tableoid, oid, 0, null, relacl, 'r', relowner from pg_class where oid = any($3) and relnamespace = 11
    union all select c.tableoid, c.oid, attnum, attname, attacl, 'c', relowner
      from pg_class c join pg_attribute on attrelid = c.oid where c.oid = any($3) and relnamespace = 11)
  select "classId", "objectId", "subId", "column", (select rolname from pg_authid where oid = d.grantee) as grantee
    from objects o,
    lateral (select coalesce((select initprivs from pg_init_privs
                               where (objoid, classoid, objsubid) = ("objectId", "classId", "subId")),
                             case when kind <> 'c' then acldefault(kind::"char", owner) end) as acl) initial,
    lateral ((select * from aclexplode(o.acl) except select * from aclexplode(initial.acl))
             union all
             (select * from aclexplode(initial.acl) except select * from aclexplode(o.acl))
            ) d
   where o.acl is not null order by 2, 3, 5`;

/** Nearly always the answer is no, and this is much cheaper to plan. Columns have no privileges to begin with. */
async function mayHaveChanged(session: Session, oids: BuiltinOids): Promise<boolean> {
  const changed = (catalog: string, acl: string, ids: number[]): string[] =>
    ids.length === 0
      ? []
      : [
          `select from ${catalog} o where oid = any((select '{${ids}}')::oid[]) and ${acl} is not null
        and ${acl}::text is distinct from (select initprivs::text from pg_init_privs where (objoid, classoid, objsubid) = (o.oid, o.tableoid, 0))`,
        ];
  const withColumns = [...oids.relations, ...oids.narrowed];
  const queries = [
    ...changed('pg_proc', 'proacl', oids.functions),
    ...changed('pg_type', 'typacl', oids.types),
    ...changed('pg_class', 'relacl', oids.relations),
    ...(withColumns.length > 0
      ? [`select from pg_attribute where attrelid = any((select '{${withColumns}}')::oid[]) and attacl is not null`]
      : []),
  ];
  return queries.length > 0 && (await session.rows(queries.join(' union all '))).length > 0;
}

export async function findChangedPrivileges(session: Session, oids: BuiltinOids): Promise<PrivilegeChange[]> {
  const parameters = [oids.functions, oids.types, [...oids.relations, ...oids.narrowed]];
  if (!(await mayHaveChanged(session, oids))) return [];
  return findObjects<Omit<PrivilegeChange, 'named'>>(session, CHANGED_PRIVILEGES, parameters);
}
