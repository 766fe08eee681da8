import type { Session } from '../cluster/session.js';
import { findObjects, type NamedObject, type ObjectRef } from './objects.js';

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

export interface ViewFamily {
  /** The given views and all that are built on them. */
  views: { oid: number; schema: string; name: string }[];
  /** Whatever else would go with them: a materialized view, a table's column, a routine, an extension's view. */
  others: NamedObject[];
}

const FAMILY = `
  with recursive family(oid) as (
    select unnest($1::oid[])
    union
    select w.ev_class from family f join pg_class c on c.oid = f.oid
      join pg_depend d on (d.refclassid, d.refobjid) in (('pg_class'::regclass, c.oid), ('pg_type'::regclass, c.reltype))
      join pg_rewrite w on d.classid = 'pg_rewrite'::regclass and w.oid = d.objid and w.rulename = '_RETURN'
      join pg_class v on v.oid = w.ev_class and v.relkind = 'v'
     where not exists (select from pg_depend where (classid, objid, deptype) = (v.tableoid, v.oid, 'e')))
  select c.oid, n.nspname as schema, c.relname as name
    from family join pg_class c using (oid) join pg_namespace n on n.oid = c.relnamespace order by 2, 3`;

const OTHER_DEPENDANTS = `
  select distinct d.classid as "classId", d.objid as "objectId", d.objsubid as "subId"
    from pg_class c join pg_type t on t.oid = c.reltype
    join pg_depend d on d.deptype = 'n' and (d.refclassid, d.refobjid) in ((c.tableoid, c.oid), (t.tableoid, t.oid), (t.tableoid, t.typarray))
   where c.oid = any($1) and not (d.classid = c.tableoid and d.objid = any($1))
     and not exists (select from pg_rewrite w where (w.tableoid, w.oid) = (d.classid, d.objid) and w.ev_class = any($1))
     and not exists (select from pg_trigger g where (g.tableoid, g.oid) = (d.classid, d.objid) and g.tgrelid = any($1))`;

export async function readViewFamily(session: Session, roots: number[]): Promise<ViewFamily> {
  const views = await session.rows<ViewFamily['views'][number]>(FAMILY, [roots]);
  const others = await findObjects(session, OTHER_DEPENDANTS, [views.map(({ oid }) => oid)]);
  return { views, others: others.map(({ named }) => named) };
}
