import type { Draft } from '../../model/draft.js';
import type { Body, Use } from '../../rules/body.js';
import type { CodeRule } from '../../rules/on-code.js';
import type { ObjectRule } from '../../rules/on-objects.js';
import type { When } from '../../rules/when.js';
import type { Span } from '../../sql/program.js';

/** One way in which two servers may differ. */
export interface Change extends When {
  /** Part of a finding's id, so once released it stays. */
  id: string;
  message: string;
  remedy: string;
  /** Every use fails with this SQLSTATE, so each is an error unless the code allows for that. */
  refusedWith?: string;
  /** It is a syntax error, whose cause another check may have named. */
  isGrammar?: boolean;
}

export interface ChangeUse extends Use {
  /** Where the probe depends on what the use names. */
  change?: Change;
  mayNotRun?: boolean;
  /** Where this form fails with another SQLSTATE than the change's trial does. */
  refusedWith?: string;
  /** The constants that the finding is about, which its excerpt shows. */
  strings?: Span[];
}

export type ObjectChange = Change & ObjectRule;
export type CodeChange = Change & CodeRule<ChangeUse>;

/** What uses a change, and where. */
export type User = Pick<
  Draft,
  'database' | 'objectType' | 'object' | 'extension' | 'file' | 'line' | 'column' | 'excerpt' | 'underline' | 'echo'
> &
  Pick<ChangeUse, 'scope' | 'mayNotRun' | 'refusedWith'>;

export type Uses = [Change, User[]][];

export function userOf(
  { code, database }: Body,
  { scope, start, end, mayNotRun, refusedWith, strings }: ChangeUse,
): User {
  return { database: database.name, ...code.at({ start, end }, strings), scope, mayNotRun, refusedWith };
}
