import type { Session } from '../pg/session.js';
import { TRUSTED_RELATIONS } from './trusted-relations.js';
import { orRefusal } from './unreadable-catalogs.js';

/** The setting that shows a database's mode, and the single one of the releases that had no mode by database. */
export const MODE_SETTINGS = ['lightdb_dblevel_syntax_compatible_type', 'lightdb_syntax_compatible_type'];

/** LightDB's compatibility mode in lower case. Without one it is "off", as on PostgreSQL. */
export async function readMode(session: Session): Promise<string> {
  const { own, single } = await session.row<{ own: string | null; single: string | null }>(
    'select lower(current_setting($1, true)) as own, lower(current_setting($2, true)) as single',
    MODE_SETTINGS,
  );
  return own || (await modeInCatalog(session)) || single || 'off';
}

async function modeInCatalog(session: Session): Promise<string | undefined> {
  const [catalog] = await session.rows<{ qualified: string }>(TRUSTED_RELATIONS, ['^lt_database_ext$']);
  if (!catalog) return undefined;
  const rows = await orRefusal(
    session.rows<{ mode: string | null }>(
      `select lower(compa_type::text) as mode from ${catalog.qualified}
      where datoid = (select oid from pg_database where datname = current_database())`,
    ),
  );
  const named = rows instanceof Error ? undefined : rows[0]?.mode;
  if (named && /^(oracle|mysql|off)$/.test(named)) return named;
  // The manual has the column as a number, and does not say which number is which mode.
  return modeByBehaviour(session);
}

async function modeByBehaviour(session: Session): Promise<string | undefined> {
  // empty on purpose: what becomes of it tells the mode
  const { isNull } = await session.row<{ isNull: boolean }>(`select ''::text is null as "isNull"`);
  if (isNull) return 'oracle';
  return (await session.parses('select 1 as `x`')) ? 'mysql' : undefined;
}

/** The statements that may make a database of a mode, the likeliest first. Releases differ in which they take. */
export function waysToCreate(name: string, mode: string): string[] {
  return [
    `create database ${name} with template template0 lightdb_syntax_compatible_type '${mode}'`,
    `create database ${name} with template template_${mode}`,
    `create database ${name}`,
  ];
}
