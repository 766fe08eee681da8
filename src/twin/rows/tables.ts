import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { Session } from '../../pg/session.js';
import type { ColumnLayout } from './pages/heap-row.js';

export interface Column extends ColumnLayout {
  number: number;
  /** Quoted. Null if it was dropped. */
  name: string | null;
  /** Under its domain, if it has one. */
  type: string;
  category: string;
  collation: string | null;
  isWritable: boolean;
}

/** A table or a materialized view on one side of the twin. Its paths start at the data folder. */
export interface Table {
  oid: number;
  label: string;
  /** Quoted, and without its schema. */
  name: string;
  owner: string;
  ownerOid: number;
  isHeap: boolean;
  /** The partitioned table at the top of its tree. */
  root: string | null;
  path: string;
  toastPath: string | null;
  toastIndexPath: string | null;
  columns: Column[];
}

/** A condition on `pg_class c`: it has rows of its own that the upgrade keeps. */
export const HOLDS_ROWS = `c.oid >= ${FIRST_USER_OID} and c.relkind in ('r', 'm') and c.relpersistence <> 't'`;

/** A condition on pg_attribute: an UPDATE may set the column to itself. */
export const IS_WRITABLE = `(attgenerated not in ('s', 'v') and attidentity <> 'a')`;

/** SQL for the qualified name of the collation with this OID, or null. */
export function collationName(oid: string): string {
  return `(select format('%s.%I', collnamespace::regnamespace, collname) from pg_collation where oid = ${oid})`;
}

const TABLES = `
  select c.oid, c.oid::regclass::text as label, quote_ident(relname) as name, pg_get_userbyid(relowner) as owner,
         relowner as "ownerOid",
         (select amhandler = 'heap_tableam_handler'::regproc from pg_am where oid = relam) as "isHeap",
         case when relispartition then pg_partition_root(c.oid)::text end as root,
         pg_relation_filepath(c.oid) as path, pg_relation_filepath(nullif(reltoastrelid, 0)) as "toastPath",
         (select pg_relation_filepath(indexrelid) from pg_index where indrelid = reltoastrelid and indisvalid limit 1) as "toastIndexPath",
         (select coalesce(json_agg(a order by number), '[]') from (
            select attnum as number, case when not attisdropped then quote_ident(attname) end as name, attlen as length,
                   case attalign when 'c' then 1 when 's' then 2 when 'i' then 4 else 8 end as alignment,
                   format_type(coalesce(nullif(typbasetype, 0), atttypid), -1) as type, typcategory as category,
                   ${collationName('attcollation')} as collation, ${IS_WRITABLE} as "isWritable"
              from pg_attribute left join pg_type t on t.oid = atttypid where attrelid = c.oid and attnum > 0) a) as columns
    from pg_class c where c.oid = any($1) and ${HOLDS_ROWS}`;

export function liveColumns({ columns }: Table): Column[] {
  return columns.filter(({ name }) => name !== null);
}

/** The upgrade keeps the OIDs of relations, so the same ones serve on both sides. */
export async function readTables(session: Session, oids: number[]): Promise<Map<number, Table>> {
  return new Map((await session.rows<Table>(TABLES, [oids])).map((table) => [table.oid, table]));
}
