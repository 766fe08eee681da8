// The functions that may be called with a user's constants, and samples for their other arguments.
import { censusOf } from '../../catalog/census.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { once } from '../../collections.js';
import type { Database } from '../../model/context.js';
import type { Server } from '../../pg/login.js';
import type { Session } from '../../pg/session.js';

/** All the functions of one name. */
export interface Callable {
  name: string;
  schema: string;
  oids: number[];
  isImmutable: boolean;
}

type Values = (string | undefined)[];
type Call = (name: string, values: Values) => string[];

interface Family {
  /** `values` has undefined for an argument that is known only at run time. A call with such a gap is left out. */
  calls: (values: Values, call: Call, name: string) => string[];
  isSecret?: boolean;
}

export const SUBJECTS = {
  moments: [`timestamptz '2024-03-09 15:04:05.678+00'`, `timestamp '2021-11-28 01:30:00'`],
  numbers: ['1234.5', '-7', '0.25::float8'],
  texts: [`'Ab_c-1.2@x.org'::text`, `E'ab ab\\n12 12\\n'::text`, `'x'::text`],
};

/** Puts each sample in the place of one argument. */
const withSamples = (samples: string[], position = 0): Family => ({
  calls: (values, call, name) =>
    values.length < 2 ? [] : samples.flatMap((sample) => call(name, values.with(position, sample))),
});

/** Reads back what to_char writes with the same picture. */
const readingBack = (samples: string[]): Family => ({
  calls: ([, picture], call, name) =>
    samples.flatMap((sample) => call('to_char', [sample, picture])).flatMap((text) => call(name, [text, picture])),
});

/** Only the name of the algorithm is taken from the code. */
const algorithm = (callee: string, position: number, outcome = ''): Family => ({
  isSecret: true,
  calls: (values, call) =>
    call(callee, [...Array<string>(position).fill(`'sixteen letters.'::text`), values.at(-1)].slice(0, values.length))
      .filter(() => values.length > position)
      .map((sql) => (callee === 'encrypt' ? sql.replaceAll(`.'::text`, `.'::bytea`) : sql) + outcome),
});

/** No sample would show what they do with unusual values, so they are tried with a column's own. */
export const OF_ONE_VALUE: Family = { calls: () => [] };

const each = (names: string, family: Family): [string, Family][] => names.split(' ').map((name) => [name, family]);

export const SAMPLES: Record<string, Family | undefined> = Object.assign(
  Object.create(null),
  Object.fromEntries([
    ...each('to_char', withSamples([...SUBJECTS.moments, ...SUBJECTS.numbers, `interval '14 months 3 days 27:00'`])),
    ...each('to_date to_timestamp', readingBack(SUBJECTS.moments)),
    ...each('to_number', readingBack(SUBJECTS.numbers)),
    ...each('date_trunc date_part timezone', withSamples(SUBJECTS.moments, 1)),
    ...each(
      'substring regexp_match regexp_matches regexp_split_to_array regexp_split_to_table regexp_like regexp_count regexp_substr regexp_instr',
      withSamples(SUBJECTS.texts),
    ),
    ...each('regexp_replace', {
      calls: ([, pattern, replacement = `'x'`, ...flags], call, name) =>
        SUBJECTS.texts.flatMap((sample) => call(name, [sample, pattern, replacement, ...flags])),
    }),
    ...each('jsonb_path_exists jsonb_path_match jsonb_path_query jsonb_path_query_array jsonb_path_query_first', {
      calls: ([, path]) => (path ? [`(${path})::jsonpath is null`] : []),
    }),
    ...each('xpath xpath_exists', withSamples([`'<a b="c">d</a>'::xml`], 1)),
    // With a text known only at run time there is nothing to evaluate, but a constant one is worth it.
    ...each('to_tsquery plainto_tsquery phraseto_tsquery websearch_to_tsquery to_tsvector', { calls: () => [] }),
    ...each('var_samp variance stddev_samp stddev justify_days justify_hours justify_interval power pow', OF_ONE_VALUE),
    ...each('digest', algorithm('digest', 1)),
    ...each('hmac', algorithm('hmac', 2)),
    ...each('encrypt decrypt encrypt_iv decrypt_iv', algorithm('encrypt', 2)),
    ...each('pgp_sym_encrypt pgp_sym_encrypt_bytea', algorithm('pgp_sym_encrypt', 2, ' is null')),
  ]),
);

/** Their result can be huge, or they are too common and too plain to be worth reading a body for. */
const NOT_WORTH_A_CALL =
  /^(repeat|[lr]pad|array_fill|acldefault|numeric|varchar|char|bit|varbit|pg_.*|int[248]|float[48])$/;

export function takesConstants(callable: Callable | undefined): boolean {
  return callable?.isImmutable === true && !NOT_WORTH_A_CALL.test(callable.name);
}

// Every function of the name in that schema must be compiled code, so that no call can resolve to a user's SQL.
const callables = (condition: string): string => `
  select proname as name, nspname as schema, array_agg(p.oid::int8::float8) as oids,
         bool_and(provolatile = 'i' and prokind = 'f' and not proretset) as "isImmutable"
    from pg_proc p join pg_namespace n on n.oid = pronamespace
   where (prokind = 'f' or p.oid < ${FIRST_USER_OID}) and ${condition} group by proname, nspname
  having bool_and(p.oid < ${FIRST_USER_OID} or prolang < 14 and exists (select from pg_depend d
           where (d.classid, d.objid, d.deptype) = (p.tableoid, p.oid, 'e')))
     and (bool_and(provolatile = 'i' and not proretset) or proname::text = any($1))`;

async function readCallables(session: Session, condition: string): Promise<[string, Callable][]> {
  const rows = await session.rows<Callable>(callables(condition), [Object.keys(SAMPLES)]);
  return rows.map((row) => [row.name, row]);
}

const builtinCallables = once(
  async ({ session }: Server) =>
    new Map(await readCallables(session, `p.oid < ${FIRST_USER_OID} and nspname = 'pg_catalog'`)),
);

/** Built-ins, and the compiled functions of extensions, that have no side effects. */
export const pureFunctions = once(async (database: Database): Promise<Map<string, Callable>> => {
  const builtins = await builtinCallables(database.servers.oldServer);
  if (!(await censusOf(database)).has('pg_proc.probin')) return builtins;
  const compiled = `p.oid >= ${FIRST_USER_OID} and proname in (select proname from pg_proc where oid >= ${FIRST_USER_OID} and probin is not null)`;
  return new Map([...(await readCallables(database.session, compiled)), ...builtins]);
});
