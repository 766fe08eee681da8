// What EXPLAIN prints. Code that reads a structured plan by its keys meets only the values that it asks for.

import { type Body, matching } from '../../../rules/body.js';
import type { Phrase } from '../../../sql/phrase.js';
import type { CodeChange } from '../change.js';

const STRUCTURED = /^ explain \( [^)]*format '?(json|xml|yaml)/;
const TAKES_DECIMALS = /^(numeric|number|decimal|float\d?|double|real)\b/;

/** Whether a string picks out the actual rows, for anything but a type with decimals. */
async function readsWholeRows(body: Body, plan: Phrase): Promise<boolean> {
  if (!STRUCTURED.test(plan.text)) return body.has(/ '\S*(actual\S*rows|rows=)/);
  for (const { phrase, groups } of body.matches(
    / '\S*actual\S{1,3}rows\S*(?: :: text)?(?:(?: \))* (?:::|as) (\S+))?/,
  )) {
    const [variable, more] = phrase.into;
    const type = groups[0] ?? (variable && !more ? await body.typeOf(variable) : undefined);
    if (!TAKES_DECIMALS.test(type ?? '')) return true;
  }
  return false;
}

export const PLAN_CHANGES: CodeChange[] = [
  {
    id: 'explain-analyze-text',
    since: 18,
    question: 'explain (analyze, costs off, timing off, summary off) select 1',
    words: ['explain'],
    hint: /rows/i,
    find: matching(/^ explain (\( [^)]*)?analy[sz]e (?!false|off)/, ({ body, phrase }) => readsWholeRows(body, phrase)),
    message: 'EXPLAIN ANALYZE prints actual rows with decimals (rows=1.00), and buffers unless told not to.',
    remedy: 'read the number as numeric, and add BUFFERS OFF.',
  },
  {
    id: 'explain-temporary-schema',
    since: 15,
    trial: ['create temp table t ()', 'explain (verbose, costs off) select from t'],
    words: ['explain'],
    hint: /\btemp(orary)?\b|pg_(my_)?temp/i,
    find: matching(
      /^ explain (\( [^)]*)?verbose (?!false|off)/,
      ({ body, phrase }) => !STRUCTURED.test(phrase.text) || body.has(/ '\S*(\bschema\b|pg_temp)/),
    ),
    message: "EXPLAIN calls the session's temporary schema pg_temp, without its number.",
    remedy: 'accept both spellings.',
  },
];
