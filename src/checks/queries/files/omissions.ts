import { getOrAdd } from '../../../collections.js';
import type { Draft } from '../../../model/draft.js';
import { count } from '../../../text.js';

const MOST_NAMED = 1000;

/** Most are notices. */
interface Reason extends Partial<Pick<Draft, 'kind' | 'severity'>> {
  describe: (amount: number) => string;
  remedy: string;
}

const entries = (amount: number): string => count(amount, 'log entry', 'log entries');
const REASONS = {
  'unreadable entry': {
    kind: 'unread-log-entry',
    severity: 'warning',
    describe: (amount) => `${entries(amount)} could not be read`,
    remedy: 'give the log as the server wrote it, or look for statements in those lines yourself.',
  },
  'cut entry': {
    describe: (amount) => `${entries(amount)} passed over as cut off by the start or end of a file`,
    remedy: 'nothing, if the log was cut there or is still being written.',
  },
  'no statement': {
    describe: (amount) => `${count(amount, 'file')} passed over for holding no statement`,
    remedy: 'if one should hold statements, name it with --sql to see why none is found.',
  },
  'other database': {
    describe: (amount) => `${count(amount, 'file')} with statements of databases that the old cluster does not have`,
    remedy: "if they are this cluster's, give the log_line_prefix that the log was written under with -o.",
  },
  'no database': {
    describe: (amount) => `${entries(amount)} passed over for naming no database`,
    remedy: "if they hold statements of the application's, name their database with --sql-database.",
  },
  'other version': {
    describe: (amount) => `${count(amount, 'statement')} left out as in a branch that the new version does not take`,
    remedy: 'nothing, since psql will not send them.',
  },
} satisfies Record<string, Reason>;

export type Omission = keyof typeof REASONS;

/** What the application's files hold and was not judged. It keeps places, and never their text. */
export class Omissions {
  private readonly byReason = new Map<Omission, { amount: number; places: { file: string; line?: number }[] }>();

  add(reason: Omission, file: string, line?: number): void {
    const counted = getOrAdd(this.byReason, reason, () => ({ amount: 0, places: [] }));
    if (++counted.amount <= MOST_NAMED) counted.places.push({ file, line });
  }

  get summaries(): string[] {
    return [...this.byReason].map(([reason, { amount }]) => REASONS[reason].describe(amount));
  }

  /** One for each reason. */
  get findings(): Draft[] {
    return [...this.byReason].map(([reason, { amount, places }]) => {
      const { describe, ...rest } = REASONS[reason];
      return {
        kind: 'sql-passed-over',
        severity: 'notice',
        ...rest,
        ...places[0],
        subject: reason,
        identity: reason,
        message: `${describe(amount)}.`,
        related: places.slice(1).map(({ file, line }) => (line === undefined ? file : `${file}, line ${line}`)),
      };
    });
  }
}
