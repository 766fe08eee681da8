import type { KindRows } from './row.js';

/** The application's statements. One that a rule for stored code finds has that rule's kind. */
export const QUERY_KINDS = {
  'statement-not-judged': { title: 'A statement could not be judged', stage: 'to-decide' },
  'unread-log-entry': { title: 'Entries of a log could not be read', stage: 'to-decide' },
  'sql-passed-over': { title: "Part of the application's files was passed over", stage: 'to-decide' },
  'statement-rejected': {
    title: 'The new server rejects a statement',
    stage: 'breaks-afterwards',
    explains: 'nothing',
  },
  'result-changes': {
    title: "A statement's result has other columns",
    stage: 'breaks-afterwards',
    explains: 'nothing',
  },
} satisfies KindRows;
