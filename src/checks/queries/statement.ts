import type { Draft } from '../../model/draft.js';
import type { Span } from '../../sql/program.js';

/** Those that the user can edit come first, and are the ones that a finding points to. */
export const SOURCE_KINDS = ['mapper', 'script', 'job', 'log', 'statistics'] as const;

export interface Origin {
  kind: (typeof SOURCE_KINDS)[number];
  /** A file's path, a job, or the extension that remembers it. */
  name: string;
  /** A script's test of the version: only the new one gets there, or we cannot tell which does. */
  branch?: 'new' | 'undecided';
  /** Of the statistics: it ran inside other code, or the server tracks that too and does not say which it was. */
  level?: 'nested' | 'unplaced';
}

export function isRemembered({ kind }: Origin): boolean {
  return kind === 'log' || kind === 'statistics';
}

/** One thing that is wrong with a statement. */
export interface Cause extends Pick<Draft, 'kind' | 'severity' | 'subject' | 'message' | 'remedy'> {
  span?: Span;
}

/** A text of a statement: one branch of a mapper's, or one choice of its formats and patterns. */
export interface Form {
  text: string;
  origin: Origin;
  /** In the file: that of its first line, or that of each. */
  lines: number[];
  /** Part of it is known only to the application. */
  hasGaps: boolean;
  /** The statement was seen more often than it has forms. */
  standsForOthers?: boolean;
  /** What the old server makes of it, as far as it has been asked. */
  onOld: 'accepted' | 'rejected' | 'undecided';
  /** Set if it is undecided through a limit or a failure of ours. */
  whyNotJudged?: string;
  causes: Cause[];
}

export interface Statement {
  database: string;
  key: string;
  forms: Map<string, Form>;
  runs: number;
  echoes: number;
  runsBy: Partial<Record<Origin['kind'] | NonNullable<Origin['level']>, number>>;
  /** The names that it gives to objects. */
  defines: string[];
  /** The first few of the places that hold it. */
  places: string[];
  /** What it is, if it is not the application's or will not run again. */
  leftOutAs?: string;
  /** Why it may never run again, which makes its errors warnings. */
  doubt?: string;
}

export function timesSeen({ runs, echoes }: Statement): number {
  return runs || echoes;
}

export function placeOf({ kind, name }: Origin, line: number | undefined): string {
  return kind === 'job' || kind === 'statistics' ? name : `${name}, line ${line}`;
}
