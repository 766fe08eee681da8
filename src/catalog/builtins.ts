import { FIRST_USER_OID } from '../cluster/oids.js';
import { once } from '../collections.js';
import type { Server } from '../pg/login.js';

export interface Builtin {
  oid: number;
  schema: string;
  name: string;
}

export interface Column {
  name: string;
  type: string;
}

export interface Signature {
  /** Type names joined by a comma and a space. OIDs would not do: a fork may renumber them. */
  argumentTypes: string;
  defaults: number;
  /** The element type of a VARIADIC last argument. */
  variadicType: string | null;
}

export interface BuiltinFunction extends Builtin, Signature {
  /** Its OUT parameters. */
  columns: Column[] | null;
}

export interface BuiltinOperator extends Builtin {
  left: string | null;
  right: string | null;
}

export interface BuiltinRelation extends Builtin {
  rowType: number;
  columns: (Column & { number: number })[];
}

export interface BuiltinType extends Builtin {
  /** As SQL writes it: `integer[]`. */
  spelling: string;
  /** c for a row type. */
  kind: string;
  /** What it is an array of, or a domain over; otherwise 0. */
  inner: number;
}

export interface Builtins {
  functions: BuiltinFunction[];
  operators: BuiltinOperator[];
  relations: BuiltinRelation[];
  types: BuiltinType[];
}

// Naming the types of three thousand functions is much slower on the server than here.
const FUNCTIONS = `
  select p.oid::int8, nspname as schema, proname as name, proargtypes::text as "argumentTypes", pronargdefaults as defaults,
         provariadic::text as "variadicType", case when proargmodes is not null then
           (select json_agg(json_build_object('name', name, 'type', format_type(type, null)) order by number)
              from unnest(proargnames, proallargtypes, proargmodes) with ordinality a(name, type, mode, number)
             where mode in ('o', 'b', 't')) end as columns
    from pg_proc p join pg_namespace n on n.oid = pronamespace where p.oid < ${FIRST_USER_OID}`;

const OPERATORS = `
  select oid::int8, oprnamespace::regnamespace::text as schema, oprname as name,
         format_type(nullif(oprleft, 0), null) as left, format_type(nullif(oprright, 0), null) as right
    from pg_operator where oid < ${FIRST_USER_OID}`;

const RELATIONS = `
  select c.oid::int8, relnamespace::regnamespace::text as schema, relname as name, reltype::int8 as "rowType",
         (select json_agg(json_build_object('name', attname, 'type', format_type(atttypid, null), 'number', attnum) order by attnum)
            from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped) as columns
    from pg_class c where c.oid < ${FIRST_USER_OID} and relkind in ('r', 'v', 'c') and relnatts > 0`;

const TYPES = `
  select oid::int8, format_type(oid, null) as spelling, typnamespace::regnamespace::text as schema, typname as name, typtype as kind,
         case when typlen = -1 and typelem <> 0 then typelem else typbasetype end::int8 as inner
    from pg_type where oid < ${FIRST_USER_OID}`;

/** What initdb made. It is the same in every database of a cluster, OIDs included. */
export const builtinsOf = once(async ({ session }: Server): Promise<Builtins> => {
  const read = async <Row>(sql: string): Promise<Row[]> =>
    (await session.row<{ rows: Row[] }>(`select json_agg(r) as rows from (${sql}) r`)).rows;
  const [functions, operators, relations, types] = await Promise.all([
    read<BuiltinFunction>(FUNCTIONS),
    read<BuiltinOperator>(OPERATORS),
    read<BuiltinRelation>(RELATIONS),
    read<BuiltinType>(TYPES),
  ]);
  const spellings = new Map(types.map(({ oid, spelling }) => [String(oid), spelling]));
  for (const builtin of functions) {
    builtin.argumentTypes = builtin.argumentTypes
      ? builtin.argumentTypes
          .split(' ')
          .map((oid) => spellings.get(oid))
          .join(', ')
      : '';
    builtin.variadicType = spellings.get(builtin.variadicType ?? '') ?? null;
  }
  return { functions, operators, relations, types };
});

/** The argument types with which a call of this many arguments would match, if it can. */
export function parametersFor(
  { argumentTypes, defaults, variadicType }: Signature,
  count: number,
): string[] | undefined {
  const types = argumentTypes ? argumentTypes.split(', ') : [];
  if (variadicType && count >= types.length)
    return [...types.slice(0, -1), ...Array<string>(count - types.length + 1).fill(variadicType)];
  return count <= types.length && count >= types.length - defaults ? types.slice(0, count) : undefined;
}
