// The one kind of literal that depends on the search_path is a name: nextval('ids'), unaccent('unaccent', $1).
import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { Compiler } from '../../code/compiler.js';
import { once } from '../../collections.js';
import type { Database } from '../../model/context.js';
import { PLAIN_SQL } from '../../sql/lexer.js';
import { quoteLiteral, quoteName } from '../../sql/quote.js';
import { tokenize } from '../../sql/tokens.js';
import { type Disarmed, withParameter } from '../../sql/without-literals.js';

const LONGEST_NAME = 1000;

const IS_OWN_NAME = `select where ${Object.entries({
  pg_class: 'relname',
  pg_type: 'typname',
  pg_proc: 'proname',
  pg_operator: 'oprname',
  pg_collation: 'collname',
  pg_ts_config: 'cfgname',
  pg_ts_dict: 'dictname',
})
  .map(
    ([catalog, column]) =>
      `exists (select from ${catalog} where ${column} = any($1::name[]) and oid >= ${FIRST_USER_OID})`,
  )
  .join(' or ')}`;

/** The built-in reg* types and their arrays. Their input functions only look a name up. */
const nameTypesOf = once(async ({ session }: Database) => {
  const rows = await session.rows<{ oid: number; name: string }>(
    `select oid, typname as name from pg_type where oid < ${FIRST_USER_OID} and typtype = 'b' and typname ~ '^_?reg'`,
  );
  return new Map(rows.map(({ oid, name }) => [oid, `pg_catalog.${quoteName(name)}`]));
});

/** For each literal of a statement that is read as an object's name, a statement that looks up that name and no more. */
export async function lookUpsIn(database: Database, statement: Disarmed, withPath: Compiler): Promise<string[]> {
  const lookUps = statement.literals.map(async ({ value, piece }) => {
    const mayBeName = value.length <= LONGEST_NAME && !value.includes('\0');
    const words = mayBeName ? tokenize(value, PLAIN_SQL).flatMap((token) => token.value || []) : [];
    if (words.length === 0 || (await database.session.rows(IS_OWN_NAME, [words])).length === 0) return [];
    const { fields } = await withPath.analyse(`with statement as (${withParameter(statement, piece)}) select $1`);
    const type = (await nameTypesOf(database)).get(fields?.[0]?.dataTypeID ?? 0);
    return type ? [`select ${quoteLiteral(value)}::${type}`] : [];
  });
  return (await Promise.all(lookUps)).flat();
}
