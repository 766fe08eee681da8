import { readPackageSources } from '../catalog/packages.js';
import { orRefusal } from '../catalog/unreadable-catalogs.js';
import type { Session } from '../pg/session.js';
import { quoteName } from '../sql/quote.js';
import { NotTried } from './logbook.js';
import type { Specimen, SpecimenDatabase } from './specimen.js';

/** Stands in the body, and nowhere else. */
const MARK = 'doctor_mark';

export const PACKAGE = 'doctor_package';

export function packageBody(variable: string): string {
  return `create or replace package body ${PACKAGE} as procedure run is ${variable} integer; begin null; end; end;`;
}

const STATEMENTS = {
  'package body': [`create package ${PACKAGE} as procedure run; end;`, packageBody(MARK)],
  'type body': [
    'create type doctor_type as object (size_of integer, member function doubled return integer);',
    `create type body doctor_type as member function doubled return integer is ${MARK} integer; begin return 2; end; end;`,
  ],
};

/** Creates one, and looks for its source as the check does. */
export async function tryStorage(
  specimen: Specimen,
  place: SpecimenDatabase,
  type: keyof typeof STATEMENTS,
  onCreated = (): void => {},
): Promise<string> {
  if (specimen.installation.product !== 'LightDB') throw new NotTried('PostgreSQL has none');
  for (const statement of STATEMENTS[type]) {
    const refusal = await specimen.refuses(place, statement);
    if (refusal) throw new NotTried(`it could not be created: ${refusal}`);
  }
  onCreated();
  return specimen.inSession(place, async (session) => {
    const { sources, unreadable } = await readPackageSources(session);
    const holders = await catalogsHolding(session, type === 'type body' ? 'doubled' : 'run');
    const where = holders.length > 0 ? `the text is in ${holders.join(', ')}` : 'no catalog table holds the text';
    const found = sources.find(({ objectType, text }) => objectType === type && text?.includes(MARK));
    if (!found) throw new Error(['the check does not find it', where, ...unreadable].join('; '));
    if (unreadable.length > 0) throw new Error(['it is found, and the check could not pass', ...unreadable].join('; '));
    return `${where}, ${/^\s*(create|package|type body)\b/i.test(found.text ?? '') ? 'with' : 'without'} its header`;
  });
}

/** Searches every table of the cluster, so that a difference comes with the right place. */
async function catalogsHolding(session: Session, routine: string): Promise<string[]> {
  const tables = await session.rows<{ name: string; columns: string[] }>(`
    select c.oid::regclass::text as name, array_agg(attname::text) as columns from pg_class c join pg_attribute on attrelid = c.oid
     where relkind = 'r' and attnum > 0 and atttypid in ('text'::regtype, 'varchar'::regtype) group by c.oid order by 1`);
  const holders: string[] = [];
  for (const { name, columns } of tables) {
    for (const column of columns) {
      const sql = `select from ${name} t where ${quoteName(column)} ~* $1 and t::text ~* $2 limit 1`;
      const rows = await orRefusal(session.rows(sql, [MARK, `\\m${routine}\\M`]));
      if (Array.isArray(rows) && rows.length > 0) holders.push(`${name}.${column}`);
    }
  }
  return holders;
}
