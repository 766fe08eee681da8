import { FIRST_USER_OID } from '../cluster/oids.js';
import type { Session } from '../pg/session.js';

export const DEFAULT_COLLATION = 100;
export const PG_PROC = 1255;
export const PG_REWRITE = 2618;

/** An object's address. Queries return these, and only the few that matter are then named. */
export interface ObjectRef {
  classId: number;
  objectId: number;
  subId?: number;
}

export interface NamedObject {
  objectType: string;
  object: string;
  extension?: string;
}

/** The schemas whose content the upgrade leaves behind, whatever its OID. */
export const UNDUMPED_SCHEMAS = `(select oid from pg_namespace where nspname = 'information_schema' or nspname::text ^@ 'pg_temp_' or nspname::text ^@ 'pg_toast_temp_')`;

// A view's rule is reported as the view, and a default as its column.
const IDENTIFY = `
  select case when d.oid is null then i.type else 'default of column' end as "objectType",
         case o.classid when 'pg_proc'::regclass then o.objid::regprocedure::text
                        when 'pg_operator'::regclass then o.objid::regoperator::text
                        else i.identity end as object,
         case when exists (select from pg_extension where oid >= ${FIRST_USER_OID}) then (select e.extname
            from (select o.classid, o.objid
                  union all
                  select refclassid, refobjid from pg_depend
                   where classid = o.classid and objid = o.objid and deptype in ('a', 'i')) owner
            join pg_depend m on (m.classid, m.objid, m.deptype) = (owner.classid, owner.objid, 'e')
            join pg_extension e on e.oid = m.refobjid limit 1) end as extension
    from unnest($1::oid[], $2::oid[], $3::int[]) with ordinality r(classid, objid, subid, position)
    left join pg_rewrite w on r.classid = 'pg_rewrite'::regclass and w.oid = r.objid and w.rulename = '_RETURN'
    left join pg_attrdef d on r.classid = 'pg_attrdef'::regclass and d.oid = r.objid,
    lateral (select case when coalesce(w.oid, d.oid) is null then r.classid else 'pg_class'::regclass::oid end as classid,
                    coalesce(w.ev_class, d.adrelid, r.objid) as objid, coalesce(d.adnum, r.subid) as subid) o,
    lateral pg_identify_object(o.classid, o.objid, o.subid) i
   order by r.position`;

export async function identify<Ref extends ObjectRef>(
  session: Session,
  refs: Ref[],
): Promise<(Ref & { named: NamedObject })[]> {
  if (refs.length === 0) return [];
  const columns = [refs.map((ref) => ref.classId), refs.map((ref) => ref.objectId), refs.map((ref) => ref.subId ?? 0)];
  const rows = await session.rows<{ objectType: string; object: string | null; extension: string | null }>(
    IDENTIFY,
    columns,
  );
  return refs.flatMap((ref, index) => {
    const row = rows[index];
    // On a live server an object can be dropped between two queries.
    if (!row?.object) return [];
    return [
      { ...ref, named: { objectType: row.objectType, object: row.object, extension: row.extension ?? undefined } },
    ];
  });
}

/** Runs a query for addresses, and names them. */
export async function findObjects<Extra extends object = object>(
  session: Session,
  sql: string,
  parameters: unknown[] = [],
): Promise<(ObjectRef & Extra & { named: NamedObject })[]> {
  return identify(session, await session.rows<ObjectRef & Extra>(sql, parameters));
}

/** A set of names as a parameter, tested with `$1::jsonb ? name::text`. That costs nothing to plan and little to run. */
export function nameSet(names: Iterable<string>): string {
  return JSON.stringify(Object.fromEntries(Array.from(names, (name) => [name, 0])));
}
