import { builtinsOf } from '../../catalog/builtins.js';
import { censusOf } from '../../catalog/census.js';
import { definitionBatches, eachNodeTree } from '../../catalog/expressions.js';
import { nameSet } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { Code } from '../../code/code.js';
import { dialectsOf } from '../../code/stored-code.js';
import { once } from '../../collections.js';
import type { Database } from '../../model/context.js';
import type { Server } from '../../pg/login.js';
import { WordSieve } from '../../sql/word-sieve.js';
import { noteUses, WORDS } from './inspector.js';
import type { Notes } from './notes.js';
import { pureFunctions, takesConstants } from './pure-functions.js';

const SIEVE = new WordSieve(WORDS);
const SOUGHT = new Set(WORDS);
const MATCHES_PATTERN = /regex(eq|ne)$|^similar_(to_)?escape$|^jsonb_path_|^numeric_power$/;

const CALL = /:(?:funcid|opfuncid|aggfnoid) (\d+)(?= [^{]*(\{CONST)?)/g;
/** A catalog, text that is cast to a time, an interval or a query, or a window frame with an offset. */
const OTHER_SIGN =
  /:relid (?:[1-9]\d{0,3}|1[0-5]\d{3}) |:resulttype (?:1184|1186|1266|3615|4072) :resultcollid|InRangeFunc [1-9]/;

const soughtBuiltins = once(async (server: Server) => {
  const { functions } = await builtinsOf(server);
  return functions.filter(({ name }) => SOUGHT.has(name) || MATCHES_PATTERN.test(name)).map(({ oid }) => oid);
});

const calledWithConstants = once((functions: Awaited<ReturnType<typeof pureFunctions>>) => {
  return new Set([...functions.values()].filter(takesConstants).flatMap(({ oids }) => oids));
});

async function soughtFunctions(database: Database): Promise<Set<number>> {
  const ofExtensions = (await censusOf(database)).has('pg_proc.probin')
    ? await database.session.rows<{ oid: number }>(
        `select oid from pg_proc where oid >= ${FIRST_USER_OID} and probin is not null and $1::jsonb ? proname::text`,
        [nameSet([...SOUGHT, 'texticregexeq', 'texticregexne'])],
      )
    : [];
  return new Set([...(await soughtBuiltins(database.servers.oldServer)), ...ofExtensions.map(({ oid }) => oid)]);
}

/** Views, constraints, defaults, indexes and the like. Their trees show which few are worth writing out as text. */
export async function noteStoredExpressions(database: Database, notes: Notes): Promise<void> {
  const [sought, withConstants] = await Promise.all([
    soughtFunctions(database),
    pureFunctions(database).then(calledWithConstants),
  ]);
  const matters = (tree: string): boolean => {
    for (const [, oid, constant] of tree.matchAll(CALL))
      if (sought.has(Number(oid)) || (constant && withConstants.has(Number(oid)))) return true;
    return OTHER_SIGN.test(tree);
  };
  const chosen: number[] = [];
  await eachNodeTree(database, ({ objectId }, tree) => {
    if (matters(tree)) chosen.push(objectId);
  });
  if (chosen.length === 0) return;
  const dialectOf = await dialectsOf(database);
  for await (const batch of definitionBatches(database, chosen)) {
    for (const stored of batch) {
      const { text } = stored;
      if (text) await noteUses(database, new Code(stored, text, dialectOf(stored), SIEVE.wordsIn(text)), notes);
    }
  }
}
