// Finds what code asks of a catalog, and asks both servers the same about the same sample objects.

import { builtinsOf } from '../../catalog/builtins.js';
import { once } from '../../collections.js';
import { newVersionOf } from '../../model/context.js';
import { onBoth, serversOf } from '../../model/sides.js';
import { answerOf } from '../../pg/answer.js';
import type { Server } from '../../pg/login.js';
import type { Session } from '../../pg/session.js';
import type { Body } from '../../rules/body.js';
import type { Phrase } from '../../sql/phrase.js';
import { quoteLiteral, quoteName } from '../../sql/quote.js';
import { closingBracket, isName } from '../../sql/tokens.js';
import { loginAs } from '../../twin/lab/owner-login.js';
import { inPristine } from '../../twin/lab/sessions.js';
import type { TwinServers } from '../../twin/twin.js';
import { INCIDENTAL, PRINTED, SAMPLE_OBJECTS, SAMPLED } from './catalog-samples.js';
import type { Change, ChangeUse, User, Uses } from './change.js';
import { isSearched } from './value-flow.js';

export interface CatalogRead {
  catalog: string;
  /** Undefined where the question is which rows the query gets. */
  column?: string;
  /** The column, or a test of it. */
  expression: string;
  isTest: boolean;
  hasPartitions: boolean;
}

type Found = Omit<CatalogRead, 'hasPartitions'> & { site: ChangeUse };
type Rows = Record<string, string | null>;

const bareName = (catalog: string): string => catalog.replace(/.*\./, '');
export const CATALOG_WORDS = Object.keys(SAMPLED).map((catalog) => catalog.replace(/\..*/, ''));

const COMPARISON = /^(=|<>|!=|[<>]=?|!?~~?\*?|i?like)$/;
const ALLOWS_FOR_ANY = /^(greatest|coalesce|nullif)$/;
const SAME_ON_NO_TWO_SERVERS = /^(oid|xid|pg_node_tree|regproc|oidvector|oid\[\])$/;

const comparableColumns = once(async (server: Server) => {
  const { relations } = await builtinsOf(server);
  return new Map(
    Object.keys(SAMPLED).map((catalog) => {
      const columns = relations.find(({ name }) => name === bareName(catalog))?.columns ?? [];
      const comparable = columns.filter(
        ({ name, type }) => !SAME_ON_NO_TWO_SERVERS.test(type) && !INCIDENTAL.test(name),
      );
      return [catalog, new Set(comparable.map(({ name }) => name))];
    }),
  );
});

export async function catalogReads(body: Body): Promise<Found[]> {
  const columnsOf = await comparableColumns(body.database.servers.oldServer);
  const pattern = /(?<= from| join| ,) (?:pg_catalog \. )?(pg_\w+|information_schema \. \w+) (?![(.])/;
  return body.matches(pattern).flatMap(({ phrase, at, groups }) => {
    const catalog = groups[0]?.replaceAll(' ', '') ?? '';
    const columns = columnsOf.get(catalog);
    return columns ? readsOf(body, phrase, at, catalog, columns) : [];
  });
}

function readsOf(body: Body, phrase: Phrase, catalogAt: number, catalog: string, columns: Set<string>): Found[] {
  const { pickedBy } = SAMPLED[catalog] ?? {};
  const reads: Found[] = [];
  const filters = ['true'];
  let isPicked = false;
  for (const [at, token] of phrase.tokens.entries()) {
    const column = token.value;
    if (!isName(token) || phrase.key(at - 1) === 'as' || ['(', '.'].includes(phrase.key(at + 1))) continue;
    const previous = phrase.key(phrase.operandStart(at) - 1);
    const test = columns.has(column) ? testAt(body, phrase, at) : undefined;
    if (test && previous !== 'when') filters.push(previous === 'not' ? `not (${test})` : test);
    else if (!test && pickedBy?.includes(column)) isPicked ||= isCompared(phrase, at, previous);
    if (!columns.has(column) || (!test && !isValueUsed(body, phrase, at, previous))) continue;
    reads.push({
      catalog,
      column,
      expression: test ?? quoteName(column),
      isTest: Boolean(test),
      site: body.site(phrase, at),
    });
  }
  // A filter may come after the query, in the loop that reads its rows.
  const sortsLater = pickedBy?.some((name) =>
    phrase.into.some((row) => body.whole.text.includes(` ${row} . ${name} = `)),
  );
  if (!pickedBy || isPicked || sortsLater) return tolerant(reads, phrase);
  // Tests of one column are alternatives if the query has OR.
  const onKinds = filters.filter((test) => pickedBy.some((name) => test.includes(quoteName(name))));
  const expression = / or /.test(phrase.text) ? onKinds.join(' or ') || 'true' : filters.join(' and ');
  return [...tolerant(reads, phrase), { catalog, expression, isTest: true, site: body.site(phrase, catalogAt) }];
}

/** A statement that tests a column has thought about its values, so its tests are judged and its plain reads are not. */
function tolerant(reads: Found[], { text }: Phrase): Found[] {
  const tested = new Set(reads.flatMap(({ column, isTest }) => (isTest ? [column] : [])));
  const allowsForNull = (column?: string): boolean => / or /.test(text) && text.includes(` ${column} is null `);
  return reads.filter(({ column, isTest }) => (isTest || !tested.has(column)) && !allowsForNull(column));
}

function isCompared(phrase: Phrase, at: number, previous: string): boolean {
  const next = phrase.key(phrase.key(at + 1) === '::' ? at + 3 : at + 1);
  const isJoinKey = phrase.key(phrase.enclosing(at) - 1) === 'using';
  return previous === '=' || /^(=|in|like|ilike|~\*?|is|>|<>|\[)$/.test(next) || isJoinKey;
}

function isValueUsed(body: Body, phrase: Phrase, at: number, previous: string): boolean {
  const column = phrase.tokens[at]?.value ?? '';
  if (previous === 'by' || ALLOWS_FOR_ANY.test(phrase.key(phrase.enclosing(at) - 1))) return false;
  // Names are compared all the time, with other names that changed in the same way.
  return !PRINTED.test(column) || (column !== 'constraint_name' && isSearched({ body, phrase, at }));
}

/** The column with the comparison that follows it, if that is with constants alone. */
function testAt(body: Body, phrase: Phrase, at: number): string | undefined {
  const { tokens } = phrase;
  let next = at + 1;
  let column = quoteName(tokens[at]?.value ?? '');
  if (phrase.key(next) === '::' && /^(text|int\w*|bigint|numeric|float8)$/.test(phrase.key(next + 1))) {
    column += `::${phrase.key(next + 1)}`;
    next += 2;
  }
  if (phrase.key(next) === 'is' && [1, 2].some((ahead) => phrase.key(next + ahead) === 'null'))
    return `${column} is ${phrase.key(next + 1) === 'not' ? 'not ' : ''}null`;
  const negation = phrase.key(next) === 'not' ? `${phrase.key(next++)} ` : '';
  const operator = phrase.key(next);
  const quantifier = phrase.key(next + 1);
  const isList = operator === 'in' || quantifier === 'any' || quantifier === 'all';
  if (!isList && !COMPARISON.test(operator)) return undefined;
  const open = next + (operator === 'in' ? 1 : 2);
  const last = isList ? closingBracket(tokens, open) : next + (quantifier === '-' ? 2 : 1);
  if (/^(\|\||[-+*/])$/.test(phrase.key(last + (phrase.key(last + 1) === '::' ? 3 : 1)))) return undefined;
  const operand = tokens.slice(next + 1, last + 1).map((token, index, all) => {
    const text = phrase.stringOf(token, body.code.text);
    if (text !== undefined) return quoteLiteral(text);
    if (token.kind === 'number') return phrase.source.text.slice(token.start, token.end);
    if (all[index - 1]?.key === '::') return isName(token) ? quoteName(token.value) : undefined;
    return /^([-,()[\]]|::|any|all|array|true|false)$/.test(token.key) ? token.key : undefined;
  });
  if (operand.includes(undefined)) return undefined;
  // A view writes -1 as a string with a cast, and an untyped string fits any column.
  return `${column} ${negation}${operator} ${operand.join(' ').replace(/^- (?=\d)/, '-')}`;
}

/** The reads that get another answer about the same objects. */
export async function compareReads(twin: TwinServers, reads: (CatalogRead & { users: User[] })[]): Promise<Uses> {
  if (reads.length === 0) return [];
  const [before, after] = await onBoth(serversOf(twin), async (server) =>
    inPristine(twin, server, await loginAs(twin, server), async (session) => {
      await Promise.all(SAMPLE_OBJECTS.map((sql) => session.attempt(sql)));
      return Promise.all(reads.map((read) => rowsFor(session, read)));
    }),
  );
  return reads.flatMap((read, at) => {
    const [was, is] = [before[at], after[at]];
    const change = was && is && changeIn(read, was, is, newVersionOf(twin));
    return change ? [[change, read.users]] : [];
  });
}

async function rowsFor(session: Session, { catalog, expression, isTest }: CatalogRead): Promise<Rows | undefined> {
  const { key, rows } = SAMPLED[catalog] ?? {};
  const value = isTest ? `(${expression}) is true` : expression;
  const sample = `select (${key})::text as key, (${value})::text as value from ${catalog} where ${rows}`;
  const answer = await answerOf(
    session,
    `select coalesce(json_object_agg(key, value), '{}')::text from (${sample}) sample`,
  );
  return answer.value ? JSON.parse(answer.value) : undefined;
}

function changeIn(read: CatalogRead, before: Rows, after: Rows, version: string): Change | undefined {
  const { catalog, column, expression, isTest, hasPartitions } = read;
  const keysOf = (rows: Rows): string[] => Object.keys(rows).filter((key) => hasPartitions || !key.startsWith('part_'));
  if (!column) {
    const added = keysOf(after).find((key) => !(key in before) && after[key] === 'true');
    if (!added) return undefined;
    return {
      id: `new rows in ${catalog}`,
      message: `On ${version}, ${catalog} has more rows for the same objects (for a sample, ${added}), and this query does not leave them out.`,
      remedy: 'select the kinds of row that you mean, by name.',
    };
  }
  const changed = keysOf(before).find((key) => key in after && after[key] !== before[key]);
  const findsNothing = isTest && Object.values(before).includes('true') && !Object.values(after).includes('true');
  if (!changed && !findsNothing) return undefined;
  const difference = changed
    ? `for the sample ${changed}, ${expression} was ${shown(before[changed])} and becomes ${shown(after[changed])}`
    : `no row has ${expression} any more`;
  return {
    id: `other values in ${catalog}.${column}`,
    message: `On ${version}, ${catalog}.${column} describes the same objects differently: ${difference}.`,
    remedy: 'make the code allow for the values of both servers.',
  };
}

function shown(value: string | null | undefined): string {
  return value?.replace(/\s+/g, ' ').trim() ?? 'NULL';
}
