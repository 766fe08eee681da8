import { FIRST_USER_OID } from '../cluster/oids.js';
import type { Session } from '../pg/session.js';
import type { ObjectRef } from './objects.js';

export interface MaterializedUse extends ObjectRef {
  /** The rule that it runs: its own query, or that of a view under it. */
  rule: number;
}

// A materialized view under another one is only read, so the search does not go through it.
const BUILT_ON_RULES = `
  with recursive built(rule, relation) as (
    select oid, ev_class from pg_rewrite where oid = any($1) and rulename = '_RETURN'
    union
    select b.rule, w.ev_class from built b join pg_class c on c.oid = b.relation and c.relkind = 'v'
      join pg_depend d on (d.refclassid, d.refobjid, d.classid) = (c.tableoid, c.oid, 'pg_rewrite'::regclass)
      join pg_rewrite w on w.oid = d.objid and w.rulename = '_RETURN')
  select c.tableoid as "classId", c.oid as "objectId", rule
    from built join pg_class c on c.oid = relation where relkind = 'm' order by 2, 3`;

/** The materialized views whose refresh runs one of these rules. */
export async function findMaterializedUses(session: Session, rules: number[]): Promise<MaterializedUse[]> {
  return rules.length > 0 ? session.rows<MaterializedUse>(BUILT_ON_RULES, [rules]) : [];
}

export interface StoredColumn extends Required<ObjectRef> {
  type: string;
  /** Equal for types whose values are laid out alike on disk. */
  layout: string;
  /** It and the next column each start at a multiple of four bytes, whatever its own width. */
  isPadded: boolean;
}

/** The columns of the materialized views that hold rows. The upgrade keeps relations' OIDs, so both sides match. */
export function readMaterializedColumns(session: Session): Promise<StoredColumn[]> {
  return session.rows<StoredColumn>(`
    select c.tableoid as "classId", c.oid as "objectId", attnum as "subId", format_type(atttypid, null) as type,
           case when typcategory = 'S' and typlen = -1 then 'text' when t.oid >= ${FIRST_USER_OID} then t.oid::text else typname::text end as layout,
           not exists (select from pg_attribute other where other.attrelid = c.oid and other.attnum > 0 and
                         (other.attnum < a.attnum and other.attlen % 4 <> 0 or other.attnum = a.attnum + 1 and other.attalign in ('c', 's'))) as "isPadded"
      from pg_class c join pg_attribute a on attrelid = c.oid and attnum > 0 join pg_type t on t.oid = atttypid
     where relkind = 'm' and relispopulated order by 2, 3`);
}

// A brace in a name has a backslash before it.
const BRACE_OR_ORIGIN = /\\.|[{}]|:resorigtbl (\d+) :resorigcol (-?\d+) :resjunk false/gs;
const DEPTH_OF_RESULT_COLUMNS = 2;

/** The column of a catalog or a table that each column of a view hands on unchanged, if it does. */
export async function traceColumns(session: Session, view: number): Promise<(string | undefined)[]> {
  // The stored tree already says so. Having the view's text analysed would run the checks of its literals' domains.
  const [found] = await session.rows<{ tree: string }>(
    `select ev_action::text as tree from pg_rewrite where ev_class = $1 and ev_class >= ${FIRST_USER_OID} and rulename = '_RETURN'`,
    [view],
  );
  const origins: (string | undefined)[] = [];
  let depth = 0;
  for (const [piece, table, column] of found?.tree.matchAll(BRACE_OR_ORIGIN) ?? []) {
    if (piece === '{') depth++;
    else if (piece === '}') depth--;
    else if (table && depth === DEPTH_OF_RESULT_COLUMNS) origins.push(table === '0' ? undefined : `${table}.${column}`);
  }
  return origins;
}
