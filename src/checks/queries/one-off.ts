// A server remembers a migration as it remembers the application's daily work, and only the latter will run again.
import { groupBy, wordSet } from '../../collections.js';
import type { Statement } from './statement.js';

const DEFINING_VERBS = wordSet('create alter drop comment grant revoke security reassign import');
const MAKES_TEMPORARY = /^(create( or replace)?( global| local)?|select .* into) temp(orary)? /;
const STORES_A_QUERY = /^(create (unlogged )?table|create materialized view) .* as |^select /;
const MAKES_A_RELATION = /^create (or replace )?(unlogged |materialized )?(table|view) |^select /;
const DATE_OR_SERIAL = /\d[\d_]+/g;

/** Marks the DDL that only statistics and logs hold, and that ran once. */
export function leaveOutOneOffs(statements: Statement[]): void {
  const candidates = statements.filter((statement) => isDefinition(statement) && ranOnce(statement));
  // A job that creates a table for each day never sends the same text twice.
  const seriesOf = ({ database, key }: Statement): string =>
    `${database}\0${MAKES_A_RELATION.test(key) ? key.replace(DATE_OR_SERIAL, '0') : key}`;
  for (const [only, ...others] of groupBy(candidates, seriesOf).values())
    if (others.length === 0) only.leftOutAs = 'DDL that ran once';
}

/** What is temporary is made anew by each session that needs it. */
function isDefinition({ key }: Statement): boolean {
  const verb = /^\w*/.exec(key)?.[0] ?? '';
  if (MAKES_TEMPORARY.test(key)) return false;
  if (verb === 'do') return /\b(create|alter|drop) /i.test(key);
  return DEFINING_VERBS.has(verb) || (verb === 'select' && key.includes(' into '));
}

/** One run may stand in the log, in the statistics, and there again as its own inner query. */
function ranOnce({ key, runsBy, echoes }: Statement): boolean {
  const { log, statistics = 0, nested = 0, unplaced = 0, ...written } = runsBy;
  if (Object.keys(written).length > 0) return false;
  const entries = STORES_A_QUERY.test(key) ? 2 : 1;
  return (log ?? echoes) <= 1 && statistics <= 1 && Math.max(nested, unplaced) <= entries;
}
