import { searchPathOf } from '../catalog/server-settings.js';
import { unique } from '../collections.js';
import type { Database } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { PLAIN_SQL } from '../sql/lexer.js';
import { isName, tokenize } from '../sql/tokens.js';

export interface PathTask {
  kind: 'set-path';
  draft: Draft;
  routine: number;
  /** As the server will store it. */
  path: string;
}

/** The name in the server's "does not exist". */
const MISSING_NAME =
  /(?:relation|type|configuration|dictionary|collation) "(.*?)"(?: for encoding.*)? does not exist|(?:function|procedure) (.*?)\(.*\) does not exist|operator does not exist: (?:.* )?([-+*/<>=~!@#%^&|`?]+) /s;

const HOLDERS = `
  select distinct nspname as schema from (
    select relnamespace from pg_class where relname = $1 union all select pronamespace from pg_proc where proname = $1
    union all select typnamespace from pg_type where typname = $1 union all select oprnamespace from pg_operator where oprname = $1
    union all select cfgnamespace from pg_ts_config where cfgname = $1 union all select dictnamespace from pg_ts_dict where dictname = $1
    union all select collnamespace from pg_collation where collname = $1
  ) holders(oid) join pg_namespace using (oid) where nspname not in ('pg_catalog', 'information_schema')`;

const ROUTINE = `
  select p.oid, nspname as schema from pg_proc p join pg_namespace n on n.oid = pronamespace
   where p.oid = to_regprocedure($1) and not exists (select from unnest(proconfig) e where e ^@ 'search_path=')`;

/** A path for a function that needs one, unless the name that it misses could mean more than one thing. */
export async function pathTask({ session, servers, name: database }: Database, draft: Draft): Promise<PathTask[]> {
  const name = MISSING_NAME.exec(draft.subject ?? '')?.findLast(Boolean);
  const [routine] = await session.rows<{ oid: number; schema: string }>(ROUTINE, [draft.object]);
  if (!name || !routine) return [];
  const usual = tokenize(await searchPathOf(servers.oldServer, null, database), PLAIN_SQL)
    .filter(isName)
    .map(({ value }) => value);
  const holders = await session.column(HOLDERS, [name]);
  const schemas = pathFor(usual, routine.schema, holders);
  if (!schemas) return [];
  const { path } = await session.row<{ path: string }>(
    `select string_agg(quote_ident(s), ', ') as path from unnest($1::text[]) s`,
    [schemas],
  );
  return [{ kind: 'set-path', draft, routine: routine.oid, path }];
}

/** The database's usual path, and then the one schema that the name can be in. Temporary tables come last. */
export function pathFor(usual: string[], own: string, holders: string[]): string[] | undefined {
  const isOnPath = holders.some((schema) => usual.includes(schema));
  const isNextToIt = holders.includes(own) && !usual.includes(own);
  if (isOnPath && isNextToIt) return undefined;
  const added = isOnPath ? [] : isNextToIt ? [own] : holders;
  if (!isOnPath && added.length !== 1) return undefined;
  return unique([...usual.filter((schema) => schema && schema !== 'pg_temp'), ...added, 'pg_temp']);
}
