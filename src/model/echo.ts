import type { Kind } from './kinds/index.js';

/** How to recognise another finding that is the same problem. A check only says this, and `reconcile` acts on it. */
export type Echo =
  /** A line of one of the upgrade tool's report files. The finding's object is the line, and its subject the file. */
  | { of: 'report-line' }
  /** What the upgrade tool said. With `isOnlyEvidence` it confirms other findings, and is none itself. */
  | { of: 'complaint'; words: string; reportFiles?: string[]; isOnlyEvidence?: boolean }
  /** What the twin's new side refused. For a statement of a routine, `lines` are those that it spans. */
  | { of: 'twin-failure'; lines?: [first: number, last: number] }
  /** An expression fails because one of these routines does. */
  | { of: 'routine'; routines: string[] }
  /** Any finding on the same line of the same object. */
  | { of: 'same-line' }
  /** The new server refuses the same statement of a routine, or the whole of a stored expression. */
  | { of: 'refusal' }
  /** A finding of this kind on the same object. */
  | { of: 'kind'; kind: Kind }
  /** The finding's object is an extension, and another says what is wrong with that. */
  | { of: 'extension' };
