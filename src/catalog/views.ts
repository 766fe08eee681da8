import type { Session } from '../pg/session.js';
import type { ObjectRef } from './objects.js';

/** Undefined if the object is no rule. A view's query is a rule. */
export async function readRule(
  session: Session,
  ref: ObjectRef,
): Promise<{ relation: number; definition: string } | undefined> {
  const [rule] = await session.rows<{ relation: number; definition: string }>(
    'select ev_class as relation, pg_get_ruledef(oid) as definition from pg_rewrite where tableoid = $1 and oid = $2',
    [ref.classId, ref.objectId],
  );
  return rule;
}

/** Something that would go, or stand in the way, if a view were dropped. */
export interface ViewDependant extends ObjectRef {
  view: number;
  /** The plain view whose query, rule, trigger or default it is. Null for anything else, such as a table's column. */
  partOf: number | null;
  isQuery: boolean;
}

// Left out: the view's own row type and the array of that, and the sequences that it owns.
const dependantsOf = (view: string): string => `
  select d.classid as "classId", d.objid as "objectId", d.objsubid as "subId", coalesce(w.rulename = '_RETURN', false) as "isQuery",
         (select v.oid from pg_class v
           where v.oid = coalesce(w.ev_class, g.tgrelid, a.adrelid, case when d.classid = 'pg_class'::regclass then d.objid end)
             and v.relkind = 'v' and v.relpersistence <> 't'
             and not exists (select from pg_depend where (classid, objid, deptype) = (v.tableoid, v.oid, 'e'))) as "partOf"
    from pg_class c join pg_type t on t.oid = c.reltype,
         lateral (values (c.tableoid, c.oid), (t.tableoid, t.oid), (t.tableoid, t.typarray)) own(classid, objid),
         lateral (select * from pg_depend where (refclassid, refobjid) = (own.classid, own.objid) offset 0) d
         left join pg_rewrite w on d.classid = 'pg_rewrite'::regclass and w.oid = d.objid
         left join pg_trigger g on d.classid = 'pg_trigger'::regclass and g.oid = d.objid
         left join pg_attrdef a on d.classid = 'pg_attrdef'::regclass and a.oid = d.objid
   where c.oid = ${view} and not (d.classid = t.tableoid and d.deptype = 'i')
     and not (d.classid = c.tableoid and d.deptype = 'a' and exists (select from pg_sequence where seqrelid = d.objid))`;

const DEPENDANTS = `
  with recursive family(oid) as (
    select unnest($1::oid[])
    union select "partOf" from family, lateral (${dependantsOf('family.oid')} offset 0) d where "isQuery" and "partOf" is not null)
  select distinct family.oid as view, d.* from family, lateral (${dependantsOf('family.oid')} offset 0) d order by 1, 2, 3`;

/** Of the given views, and of all views that are built on them. */
export function readViewDependants(session: Session, roots: number[]): Promise<ViewDependant[]> {
  return session.rows<ViewDependant>(DEPENDANTS, [roots]);
}
