import pg from 'pg';
import { groupBy, unique } from '../../collections.js';
import type { Draft } from '../../model/draft.js';
import { count } from '../../text.js';
import type { Form } from './statement.js';

/** A statement that we could have judged, and did not manage to. */
export interface Miss {
  database: string;
  reason: string;
  place: string;
}

const MOST_PLACES = 20;

/** Our own fault with a text, or a server's that leaves its session whole. Any other error is thrown again. */
export function whyNotJudged(error: unknown): string {
  // Not the message, which may quote a constant.
  if (error instanceof pg.DatabaseError && error.severity === 'ERROR')
    return `a server gave up on it (SQLSTATE ${error.code})`;
  if (error instanceof RangeError || error instanceof TypeError) return `this program failed on it (${error.name})`;
  throw error;
}

/** One odd statement costs that statement and no more. */
export async function tryToJudge<Result>(form: Form, judge: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return await judge();
  } catch (error) {
    giveUp(form, whyNotJudged(error));
    return undefined;
  }
}

export function giveUp(form: Form, reason: string): void {
  form.onOld = 'undecided';
  form.whyNotJudged = reason;
}

/** One for each database and reason. */
export function warningsOf(misses: Miss[]): Draft[] {
  return [...groupBy(misses, ({ database, reason }) => `${database}\0${reason}`).values()].map((group) => ({
    kind: 'statement-not-judged',
    severity: 'warning',
    database: group[0].database,
    subject: group[0].reason,
    message: `${count(group.length, 'statement')} could not be judged: ${group[0].reason}.`,
    remedy: 'try it on an upgraded copy, or give a shorter form of it with --sql.',
    related: unique(group.map(({ place }) => place)).slice(0, MOST_PLACES),
  }));
}
