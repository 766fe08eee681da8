import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { quoteLiteral } from '../../../sql/quote.js';
import { HOLDS_ROWS, IS_WRITABLE } from '../../../twin/rows/tables.js';
import { columnsIn, type FilledColumn, type GeneratedColumn, type MaterializedView } from './dependant.js';
import { wordsIn } from './reach.js';
import type { Catalog } from './types.js';

interface TriggerRow {
  table: number;
  label: string;
  trigger: string;
  routine: number;
  name: string;
  body: string | null;
  arguments: string[];
  timing: FilledColumn['timing'];
  firesOnAnyUpdate: boolean;
  columns: { number: number; name: string; quoted: string; isVector: boolean; isWritable: boolean }[];
}

const GENERATED = `
  select c.oid as table, format('%s.%I', c.oid::regclass, attname) as object, quote_ident(attname) as column, adbin::text as tree,
         format('(%s)::%s', pg_get_expr(adbin, c.oid), format_type(atttypid, atttypmod)) as sql
    from pg_attrdef join pg_class c on c.oid = adrelid join pg_attribute on (attrelid, attnum) = (adrelid, adnum)
   where ${HOLDS_ROWS} and attgenerated = 's'`;

const [BEFORE, ON_INSERT, ON_UPDATE, BEFORE_EACH_ROW] = [2, 4, 16, 3];
const IS_VECTOR = `(atttypid = 'tsvector'::regtype or atttypid in (select oid from pg_type where typbasetype = 'tsvector'::regtype))`;

// The arguments are stored as one string of bytes, each ended by a zero.
const TRIGGERS = `
  select c.oid as table, c.oid::regclass::text as label, tgname as trigger, tgfoid as routine,
         format('%s.%I', pronamespace::regnamespace, proname) as name, case when lanispl then prosrc end as body,
         array(select convert_from(decode(m[1], 'hex'), getdatabaseencoding())
                 from regexp_matches(encode(tgargs, 'hex'), '((?:(?!00)..)*)00', 'g') m) as arguments,
         case when tgtype & ${BEFORE} <> 0 then 'before' else 'after' end as timing,
         tgtype & ${BEFORE_EACH_ROW | ON_UPDATE} = ${BEFORE_EACH_ROW | ON_UPDATE} and tgqual is null as "firesOnAnyUpdate",
         (select json_agg(json_build_object('number', attnum, 'name', attname, 'quoted', quote_ident(attname), 'isVector', ${IS_VECTOR},
                                            'isWritable', ${IS_WRITABLE}) order by attnum)
            from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped) as columns
    from pg_trigger join pg_class c on c.oid = tgrelid join pg_proc p on p.oid = tgfoid join pg_language l on l.oid = prolang
   where ${HOLDS_ROWS} and tgenabled <> 'D' and tgconstraint = 0 and tgtype & ${ON_INSERT | ON_UPDATE} <> 0
     and c.oid in (select attrelid from pg_attribute where attrelid >= ${FIRST_USER_OID} and ${IS_VECTOR})`;

const VIEWS = `
  select c.oid as table, c.oid::regclass::text as object, rtrim(pg_get_viewdef(c.oid), ';') as query, ev_action::text as tree,
         relispopulated as "isPopulated", array(select quote_ident(attname) from pg_attribute where attrelid = c.oid and attnum > 0 order by attnum) as values
    from pg_rewrite join pg_class c on c.oid = ev_class
   where ${HOLDS_ROWS} and relkind = 'm'`;

export async function readGeneratedColumns({ session }: Catalog): Promise<GeneratedColumn[]> {
  const rows = await session.rows<{ table: number; object: string; column: string; tree: string; sql: string }>(
    GENERATED,
  );
  return rows.map(({ sql, ...column }) => ({
    ...column,
    kind: 'generated',
    objectType: 'table column',
    values: [sql],
    columns: columnsIn(column.tree),
  }));
}

/** A trigger is taken to fill the tsvector columns that its arguments or its code name. */
export async function readFilledColumns({ session }: Catalog): Promise<FilledColumn[]> {
  return (await session.rows<TriggerRow>(TRIGGERS)).flatMap((row) => {
    const words = new Set([...row.arguments, ...wordsIn(row.body ?? '')]);
    const named = row.columns.filter(({ name, isWritable }) => isWritable && words.has(name));
    const sources = named.filter(({ isVector }) => !isVector).map(({ quoted }) => quoted);
    return named
      .filter(({ isVector }) => isVector)
      .map(
        ({ quoted }): FilledColumn => ({
          kind: 'trigger',
          table: row.table,
          objectType: 'table column',
          object: `${row.label}.${quoted}`,
          subject: row.trigger,
          column: quoted,
          call: `${row.name}(${row.arguments.map(quoteLiteral).join(', ')})`,
          timing: row.timing,
          sources,
          refillsOnUpdate: row.firesOnAnyUpdate && sources.length > 0 && !words.has('old'),
          values: [quoted],
          filter: `${quoted} is not null`,
          columns: [0],
          tree: row.routine >= FIRST_USER_OID ? `:funcid ${row.routine}` : '',
        }),
      );
  });
}

export async function readMaterializedViews({ session }: Catalog): Promise<MaterializedView[]> {
  const rows = await session.rows<Omit<MaterializedView, 'kind' | 'objectType' | 'columns'>>(VIEWS);
  return rows.map((view) => ({ ...view, kind: 'view', objectType: 'materialized view', columns: [] }));
}
