// Without a twin, the catalog can still tell that a statement fails today: it needs a name that no object has.
import { unique, wordSet } from '../../collections.js';
import type { Database } from '../../model/context.js';
import type { Dialect } from '../../sql/lexer.js';
import { depthChange, isName, keyAt, type Token, tokenize } from '../../sql/tokens.js';
import { type Form, isRemembered } from './statement.js';

const PLAIN_VERBS = wordSet('select insert update delete');
const QUERY_VERBS = wordSet('select insert update delete merge with values table call');
const NO_TABLES = /^(only|lateral|rows|dual|user|current_\w+|session_user|localtime\w*)$/;
/** After any other word, a name may be an alias. */
const BEFORE_A_USE = wordSet(`select distinct where and or not on by set case when then else having returning from join
  into table like ilike between`);
/** These have a grammar of their own, in which any word may stand anywhere. */
const OWN_GRAMMAR = /^(xml[a-z]+|json_table|search|cycle)$/;
const BUILT_IN_NAMES = /^(excluded|old|new|pg_temp|column\d+|f\d+|\?column\?)$/;

const MISSING_TABLES = `select sought as name from unnest($1::text[]) sought
  where not exists (select from pg_class where relname = sought::name)`;
const MISSING_NAMES = `select sought as name from unnest($1::text[]) sought where sought::name in (
  select unnest($1::text[])::name
  except (select word::name from pg_get_keywords() union all select current_database()
          union all select nspname from pg_namespace union all select relname from pg_class
          union all select typname from pg_type union all select attname from pg_attribute
          union all select proname from pg_proc union all select unnest(proargnames)::name from pg_proc
          union all select collname from pg_collation))`;

export async function rejectForMissingNames(
  { session, encoding }: Database,
  dialect: Dialect,
  forms: Form[],
  definedNames: ReadonlySet<string>,
): Promise<void> {
  const needs = forms
    .filter(({ causes, hasGaps }) => causes.length > 0 && !hasGaps)
    .map((form) => {
      const tokens = tokenize(form.text, dialect);
      // A mode has names that no catalog shows.
      const names = isRemembered(form.origin) && !dialect.oracle && !dialect.backticks ? namesUsedIn(tokens) : [];
      return {
        form,
        tables: tablesOf(tokens).filter((name) => !definedNames.has(name)),
        // We do not know the columns of a table that another statement creates.
        names: names.some((name) => definedNames.has(name)) ? [] : names,
      };
    });
  for (const [what, sql] of [
    ['tables', MISSING_TABLES],
    ['names', MISSING_NAMES],
  ] as const) {
    // One name that the database's encoding lacks would fail the query for all.
    const sought = unique(needs.flatMap((need) => need[what])).filter(
      (name) => encoding === 'UTF8' || /^[ -~]*$/.test(name),
    );
    if (sought.length === 0) continue;
    const missing = new Set(await session.column(sql, [sought]));
    for (const need of needs) if (need[what].some((name) => missing.has(name))) need.form.onOld = 'rejected';
  }
}

/** The names that a query takes from the catalog. One that it may itself introduce, anywhere, is not among them. */
export function namesUsedIn(tokens: Token[]): string[] {
  if (!QUERY_VERBS.has(keyAt(tokens, 0)) || tokens.some(({ key }) => OWN_GRAMMAR.test(key))) return [];
  const used = new Set<string>();
  const introduced = new Set<string>();
  const brackets: { names: string[]; isAliasList: boolean }[] = [];
  const isUse = (at: number): boolean => {
    const previous = tokens[at - 1];
    if (previous?.kind === 'symbol') return depthChange(previous.key) >= 0 && keyAt(tokens, at - 2) !== 'extract';
    return (
      (at === 1 && keyAt(tokens, 0) !== 'with') ||
      (BEFORE_A_USE.has(keyAt(tokens, at - 1)) && keyAt(tokens, at - 2) !== '.')
    );
  };
  const startsBody = (at: number): boolean =>
    keyAt(tokens, at) === 'as' && ['(', 'materialized', 'not'].includes(keyAt(tokens, at + 1));
  for (const [at, token] of tokens.entries()) {
    if (isName(token)) {
      (isUse(at) && !startsBody(at + 1) ? used : introduced).add(token.value);
      brackets.at(-1)?.names.push(token.value);
    } else if (keyAt(tokens, at) === '(') {
      const lead = tokens[at - 1];
      const followsAlias = isName(lead) && !isUse(at - 1) && !BEFORE_A_USE.has(lead.key);
      brackets.push({
        names: [lead?.value ?? ''],
        isAliasList: followsAlias && !QUERY_VERBS.has(keyAt(tokens, at + 1)),
      });
    } else if (keyAt(tokens, at) === ')') {
      const open = brackets.pop();
      if (open && (open.isAliasList || startsBody(at + 1))) for (const name of open.names) introduced.add(name);
    }
  }
  return [...used].filter((name) => !introduced.has(name) && !BUILT_IN_NAMES.test(name));
}

/** Only those of the outermost level, where no word can be taken for a table. */
function tablesOf(tokens: Token[]): string[] {
  let depth = 0;
  const verb = keyAt(tokens, 0);
  return (PLAIN_VERBS.has(verb) ? tokens : []).flatMap(({ key }, at) => {
    depth += depthChange(key);
    const isLead =
      at === 0
        ? key === 'update'
        : key === 'join' || (key === 'from' && keyAt(tokens, at - 1) !== 'distinct') || (key === 'into' && at === 1);
    const last = keyAt(tokens, at + 2) === '.' ? at + 3 : at + 1;
    const name = tokens[last];
    const isOther =
      ['.', ...(key === 'into' ? [] : ['('])].includes(keyAt(tokens, last + 1)) || NO_TABLES.test(name?.key ?? '');
    return depth === 0 && isLead && isName(name) && !isOther ? [name.value] : [];
  });
}
