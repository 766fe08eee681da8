import { MODE_SETTINGS, readMode } from '../catalog/mode.js';
import { parseList } from '../catalog/server-settings.js';
import { CATEGORY_NAMES, type Keywords } from '../checks/keywords/categories.js';
import { readKeywords } from '../checks/keywords/names.js';
import { createInMode } from '../compare/mode-database.js';
import { messageOf } from '../errors.js';
import type { Session } from '../pg/session.js';
import { NotTried } from './logbook.js';
import { HOME, type Specimen, type SpecimenDatabase } from './specimen.js';

const MODES = ['off', 'oracle', 'mysql'];

const SIGNS_OF_MODES = `
  select name as sign from pg_settings where name ~* 'compatible_type'
  union all select relname::text from pg_class where relname = 'lt_database_ext'
  union all select lanname::text from pg_language where lanname = 'plorasql'`;

/** Adds to `places` each mode that it can have. */
export async function tryModes(specimen: Specimen, places: Map<string, SpecimenDatabase>): Promise<string> {
  const usual = await specimen.inSession(HOME, readMode);
  places.set(usual, HOME);
  const signs = await specimen.inSession(HOME, (session) => session.rows<{ sign: string }>(SIGNS_OF_MODES));
  if (signs.length === 0) throw new NotTried('this server has no modes');
  const saw = [`${usual} by default`];
  const failures: string[] = [];
  for (const mode of MODES.filter((one) => one !== usual)) {
    try {
      const place = await placeInMode(specimen, mode);
      places.set(mode, place);
      saw.push(`${mode} by ${place.settings ? 'a setting' : 'CREATE DATABASE'}`);
    } catch (error) {
      failures.push(`no database in ${mode} mode (${messageOf(error)})`);
    }
  }
  const has = `it has ${signs.map(({ sign }) => sign).join(', ')}`;
  if (failures.length > 0) throw new Error([...failures, has].join('; '));
  return `${saw.join(', ')}; ${has}`;
}

async function placeInMode(specimen: Specimen, mode: string): Promise<SpecimenDatabase> {
  try {
    return { database: await createInMode(specimen.runtime, specimen.endpoint, mode) };
  } catch (refusal) {
    for (const setting of MODE_SETTINGS) {
      const place = { ...HOME, settings: { [setting]: mode } };
      const isKnown = await specimen.inSession(place, readMode).catch(() => undefined);
      if (isKnown === mode) return place;
    }
    throw refusal;
  }
}

/** Adds to `lists` each mode's keywords. */
export async function tryKeywords(
  specimen: Specimen,
  places: Map<string, SpecimenDatabase>,
  lists: Map<string, Keywords>,
): Promise<string> {
  for (const [mode, place] of places) {
    await specimen.inSession(place, async (session) => {
      const keywords = await readKeywords(session);
      lists.set(mode, keywords);
      const fault = await disagreement(session, keywords);
      if (fault) throw new Error(`in mode ${mode}, ${fault}`);
    });
  }
  return Array.from(lists, ([mode, { size }]) => `${size} in mode ${mode}`).join(', ');
}

async function disagreement(session: Session, keywords: Keywords): Promise<string | undefined> {
  const odd = [...keywords].find(
    ([word, { category }]) => word !== word.toLowerCase() || !(category in CATEGORY_NAMES),
  );
  if (odd) return `the list has ${odd[0]} in the category ${odd[1].category}`;
  if (keywords.get('select')?.category !== 'R') return 'the list does not have SELECT as reserved';
  const isAlias = (word: string): Promise<boolean> => session.parses(`select 1 from t as ${word}`);
  if (!(await isAlias('x'))) return 'the parser cannot be asked without running a statement';
  const answers = await Promise.all(Array.from(keywords.keys(), isAlias));
  const wrong = [...keywords].filter(([, { category }], at) => answers[at] !== 'UC'.includes(category));
  return wrong.length > 0 ? `the parser and the list differ on ${wrong.map(([word]) => word).join(' ')}` : undefined;
}

export async function trySearchPath(specimen: Specimen): Promise<string> {
  const { path } = await specimen.inSession(HOME, (session) =>
    session.row<{ path: string | null }>(`
      select coalesce((select setting from pg_file_settings where name = 'search_path' order by seqno desc limit 1), boot_val) as path
        from pg_settings where name = 'search_path'`),
  );
  const schemas = parseList(path ?? '');
  if (!schemas.includes('lt_catalog')) throw new NotTried(`it is not on the path ${path}`);
  if (schemas.indexOf('lt_catalog') < schemas.indexOf('public')) throw new Error(`the path is ${path}`);
  return schemas.join(', ');
}
