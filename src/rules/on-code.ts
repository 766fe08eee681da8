// The form of a rule on stored code and on the application's statements.
import type { Code } from '../code/code.js';
import type { Body } from './body.js';

export interface CodeRule<Found> {
  /** In lower case. A body is read only if it holds one of these words, and matches `hint`. */
  words?: Iterable<string>;
  hint?: RegExp;
  /** A cheap test that takes the place of those two. `code.words` holds those of `words` that the body has. */
  mayApply?: (code: Code) => boolean;
  find: (body: Body) => Found[] | Promise<Found[]>;
}

/** Most bodies fail this for every rule, and are never read in full. */
export function mayBeUsedIn({ words, hint, mayApply }: CodeRule<unknown>, code: Code): boolean {
  if (mayApply) return mayApply(code);
  for (const word of words ?? []) if (code.words.has(word)) return hint?.test(code.text) ?? true;
  return !words && (hint?.test(code.text) ?? true);
}
