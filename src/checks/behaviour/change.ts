import type { Draft } from '../../model/draft.js';

/** One way in which two servers may differ. It applies only where they answer its probe differently. */
export interface Change {
  /** Part of a finding's id, so once released it stays. */
  id: string;
  /** The PostgreSQL major that made it. It decides only where the probe cannot be run, or none can exist. */
  since?: number;
  /** A probe that only reads and never fails, and so may run on the real servers. */
  question?: string;
  /** A probe that writes or may fail. It runs on the twin, and its answer is its last result or its error code. */
  trial?: string[];
  /** The servers are compared as each use is found, so it applies if it has any. */
  isKnownByUse?: boolean;
  message: string;
  remedy: string;
  /** Every use fails, so each is an error unless the code allows for it. */
  isRefusal?: boolean;
  /** It is a syntax error, whose cause another check may have named. */
  isGrammar?: boolean;
}

export interface ObjectChange extends Change {
  /** The catalog that must have users' rows for the query to be worth running. Without one it runs once a cluster. */
  needs?: string;
  /** Returns the address of each user. */
  users: string;
}

/** What uses a change, and where. */
export type User = Pick<
  Draft,
  'database' | 'objectType' | 'object' | 'extension' | 'file' | 'line' | 'column' | 'excerpt' | 'underline' | 'echo'
> & {
  /** It tests the version, or handles errors. */
  isGuarded?: boolean;
};

export type Uses = [Change, User[]][];
