import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { collationName, HOLDS_ROWS } from '../../../twin/rows/tables.js';
import { collated, columnsIn, type Index, type IndexKey } from './dependant.js';
import { type Catalog, JSONB, orderMayChange } from './types.js';

interface KeyRow extends Omit<IndexKey, 'mayDiffer'> {
  column: number;
  type: number;
  collation: number;
  collationName: string | null;
  isBuiltIn: boolean;
}

type IndexRow = Omit<Index, 'kind' | 'objectType' | 'keys' | 'values' | 'columns' | 'filter'> & {
  keys: KeyRow[];
  predicate: string | null;
};

/** A condition on pg_index, with the changing collations in $1: the index is more than built-in orders of stored values. */
export const MAY_CHANGE = `
  (indexprs is not null or indpred is not null or indcollation::oid[] && $1::oid[] or ${FIRST_USER_OID} <= any(indclass::oid[])
   or indexrelid in (select attrelid from pg_attribute where attrelid >= ${FIRST_USER_OID} and (atttypid >= ${FIRST_USER_OID} or atttypid = ${JSONB})))`;

const OPERATOR = `format('operator(%s.%s)', oprnamespace::regnamespace, oprname)`;
const OF_THE_CLASS = `
  from pg_amop join pg_operator p on p.oid = amopopr where (amopfamily, amoplefttype, amoppurpose) = (opcfamily, opcintype, 's')`;
const CAST = `case when amoprighttype <> opcintype then '::text::' || amoprighttype::regtype end`;

const INDEXES = `
  select indexrelid as oid, indrelid as table, indexrelid::regclass::text as object, amname as method, indisunique as "isUnique",
         coalesce(to_jsonb(i) ->> 'indnullsnotdistinct' = 'true', false) as "nullsAreEqual",
         case when x.relispartition then pg_partition_root(indexrelid)::text end as root,
         pg_get_expr(indpred, indrelid) as predicate, concat(indexprs, ' ', indpred) as tree,
         (select json_agg(k order by n) from generate_series(1, indnkeyatts) n, lateral (
            select pg_get_indexdef(indexrelid, n, false) as sql, indkey[n - 1] as column, indcollation[n - 1]::int8 as collation,
                   ${collationName('indcollation[n - 1]')} as "collationName", o.oid < ${FIRST_USER_OID} as "isBuiltIn",
                   (select atttypid::int8 from pg_attribute where (attrelid, attnum) = (indexrelid, n)) as type,
                   case when amname = 'btree' then (select ${OPERATOR} ${OF_THE_CLASS} and amoprighttype = opcintype and amopstrategy = 1) end as less,
                   case when amname = 'hash' then (select amproc::text from pg_amproc
                     where (amprocfamily, amproclefttype, amprocnum) = (opcfamily, opcintype, 1)) end as hash,
                   array(select json_build_object('name', ${OPERATOR}, 'cast', ${CAST}) ${OF_THE_CLASS}
                            and amname not in ('btree', 'hash') order by amopstrategy) as operators,
                   (select ${OPERATOR} from pg_constraint e join pg_operator p on p.oid = conexclop[n]
                     where indisexclusion and conrelid = indrelid and conindid = indexrelid) as excludes
              from pg_opclass o where o.oid = indclass[n - 1]) k) as keys
    from pg_index i join pg_class c on c.oid = indrelid join pg_class x on x.oid = indexrelid join pg_am a on a.oid = x.relam
   where ${HOLDS_ROWS} and indisvalid and ${MAY_CHANGE}`;

export async function readIndexes({ session, changing, types }: Catalog): Promise<Index[]> {
  const rows = await session.rows<IndexRow>(INDEXES, [changing]);
  return rows.flatMap(({ keys: keyRows, predicate, ...index }): Index[] => {
    const keys = keyRows.map((key) => ({
      ...key,
      sql: collated(key.sql, key.collationName),
      mayDiffer: !key.isBuiltIn || changing.includes(key.collation) || orderMayChange(key.type, types, changing),
    }));
    const computed = keys.flatMap(({ sql, column, hash, mayDiffer }) => [
      ...(column === 0 ? [sql] : []),
      ...(hash && mayDiffer ? [`${hash}(${sql})`] : []),
    ]);
    const values = predicate
      ? [`(${predicate}) is true`, ...computed.map((sql) => `case when ${predicate} then ${sql} end`)]
      : computed;
    if (values.length === 0 && !keys.some(({ mayDiffer }) => mayDiffer)) return [];
    const columns = [...columnsIn(index.tree), ...keys.flatMap(({ column }) => column || [])];
    return [{ ...index, kind: 'index', objectType: 'index', keys, values, columns, filter: predicate ?? undefined }];
  });
}

/** Only a search shows what such an index has made of a value. */
export function needsSearching({ keys }: Index): boolean {
  return keys.some(({ mayDiffer, operators }) => mayDiffer && operators.length > 0);
}
