import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { groupBy } from '../../../collections.js';
import { HOLDS_ROWS } from '../../../twin/rows/tables.js';
import { type Condition, collated, columnsIn } from './dependant.js';
import { type Catalog, orderMayChange, type Part } from './types.js';

interface Rule {
  table: number;
  object: string;
  sql: string;
  tree: string;
}

const CHECKS = `
  select c.oid as table, format('%I on %s', conname, c.oid::regclass) as object, pg_get_expr(conbin, c.oid) as sql, conbin::text as tree
    from pg_constraint join pg_class c on c.oid = conrelid
   where contype = 'c' and ${HOLDS_ROWS}`;

const DOMAIN_CHECKS = `
  select contypid as domain, format('%I on %s', conname, contypid::regtype) as object, pg_get_expr(conbin, 0) as sql, conbin::text as tree
    from pg_constraint where contype = 'c' and contypid >= ${FIRST_USER_OID}`;

const TYPED_COLUMNS = `
  select c.oid as table, attnum as number, quote_ident(attname) as name, format('%s.%I', c.oid::regclass, attname) as label, atttypid as type
    from pg_attribute join pg_class c on c.oid = attrelid
   where ${HOLDS_ROWS} and atttypid >= ${FIRST_USER_OID} and not attisdropped`;

const PARTITION_KEYS = `
  select partrelid as table, partexprs::text as tree,
         partexprs is not null or partstrat = 'h' or partcollation::oid[] && $1::oid[] or ${FIRST_USER_OID} <= any(partclass::oid[]) as "mayChange",
         array(select atttypid from pg_attribute where attrelid = partrelid and attnum = any(partattrs::int2[])) as types
    from pg_partitioned_table`;

const PARTITIONS = `
  select c.oid as table, c.oid::regclass::text as object, pg_get_partition_constraintdef(c.oid) as sql, ancestors,
         array(select attnum from pg_attribute where attrelid = c.oid and attname in (
           select attname from pg_depend d join pg_attribute on (attrelid, attnum) = (objid, objsubid)
            where classid = c.tableoid and objid = any(ancestors) and refobjid = objid and deptype = 'i')) as columns
    from pg_class c, lateral (select array(select relid::oid from pg_partition_ancestors(c.oid))) a(ancestors)
   where ${HOLDS_ROWS} and relispartition and ancestors && $1::oid[]`;

const holds = (sql: string): string[] => [`(${sql}) is not false`];

export async function readChecks({ session }: Catalog): Promise<Condition[]> {
  return (await session.rows<Rule>(CHECKS)).map(({ sql, ...check }) => ({
    ...check,
    kind: 'constraint',
    objectType: 'table constraint',
    values: holds(sql),
    columns: columnsIn(check.tree),
  }));
}

/** Each is a query with one column, `value`, which is what a domain's constraint calls it. */
function stepInto(values: string, { step, field, collationName }: Part): string {
  const inner = {
    domain: 'value',
    opaque: 'value',
    field: `(value).${field}`,
    elements: 'unnest(value)',
    bounds: 'unnest(array[lower(value), upper(value)])',
  }[step];
  return `select ${collated(inner, collationName)} as value from (${values}) v`;
}

/** The constraints of every domain in a column, however deep in arrays, composites and ranges. */
export async function readDomainChecks({ session, types }: Catalog): Promise<Condition[]> {
  if (![...types.values()].flat().some(({ step }) => step === 'domain')) return [];
  const [rules, columns] = await Promise.all([
    session.rows<Omit<Rule, 'table'> & { domain: number }>(DOMAIN_CHECKS),
    session.rows<{ table: number; number: number; name: string; label: string; type: number }>(TYPED_COLUMNS),
  ]);
  const byDomain = groupBy(rules, ({ domain }) => domain);
  const within = (type: number, values: string): Omit<Rule, 'table'>[] =>
    (types.get(type) ?? []).flatMap((part) => {
      const inner = stepInto(values, part);
      const own = (byDomain.get(type) ?? []).map((rule) => ({
        ...rule,
        sql: `not exists (select from (${inner}) v where (${rule.sql}) is false)`,
      }));
      return [...own, ...within(part.type, inner)];
    });
  return columns.flatMap(({ table, number, name, label, type }) =>
    [...groupBy(within(type, `select ${name} as value`), ({ object }) => object)].map(
      ([object, uses]): Condition => ({
        kind: 'constraint',
        objectType: 'domain constraint',
        object,
        subject: label,
        table,
        values: holds(uses.map(({ sql }) => sql).join(' and ')),
        columns: [number],
        tree: uses[0].tree,
      }),
    ),
  );
}

/** A partition's bounds, with those of all above it. */
export async function readPartitions({ session, changing, types }: Catalog): Promise<Condition[]> {
  const all = await session.rows<{ table: number; tree: string | null; mayChange: boolean; types: number[] }>(
    PARTITION_KEYS,
    [changing],
  );
  const keys = all.filter((key) => key.mayChange || key.types.some((type) => orderMayChange(type, types, changing)));
  if (keys.length === 0) return [];
  const partitions = await session.rows<
    Omit<Rule, 'sql'> & { sql: string | null; ancestors: number[]; columns: number[] }
  >(PARTITIONS, [keys.map(({ table }) => table)]);
  return partitions.flatMap(({ sql, ancestors, ...partition }): Condition[] => {
    const tree = keys.flatMap((key) => (ancestors.includes(key.table) && key.tree) || []).join(' ');
    const columns = columnsIn(tree).includes(0) || partition.columns.length === 0 ? [0] : partition.columns;
    // A default partition with no siblings has no bounds.
    return sql ? [{ ...partition, kind: 'partition', objectType: 'table', values: holds(sql), columns, tree }] : [];
  });
}
