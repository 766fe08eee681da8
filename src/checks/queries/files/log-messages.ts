// A server writes its log in the language of lc_messages, and the translations change even between minor releases.
// English is read by its words, and every other language by the shape that all translations keep.
import { detached } from '../../../text.js';
import { type Sighting, SQL_VERB } from './reader.js';

export const ENGLISH_LABELS =
  'LOG|STATEMENT|DETAIL|ERROR|HINT|CONTEXT|QUERY|WARNING|NOTICE|INFO|DEBUG|FATAL|PANIC|LOCATION|BACKTRACE';

const IS_ENGLISH = new RegExp(`^(?:${ENGLISH_LABELS})$`);
const ENGLISH =
  /^(?:[\dA-Z]{5}: )?(?:duration: [\d.]+ ms +)?(?:statement|(?:(execute fetch from|parse|bind)|execute) [^\n]{0,200}?): /;
const SQL_AHEAD = String.raw`(?=[\s(;]*(?:--|/\*|${SQL_VERB}))`;
/** `[duration: 1.5 ms] step [name]: statement`. What stands in quotes is a value, and no step. */
const ANY_LANGUAGE = new RegExp(
  String.raw`^(?:00000: )?([^\n:]{1,40}:? \d+\.\d+ )?([^\n"'«]{1,200}?): ${SQL_AHEAD}`,
  'i',
);
const STARTS_AS_SQL = new RegExp(`^${SQL_AHEAD}`, 'i');
const HOLDS_SQL = new RegExp(`: +${SQL_VERB}`, 'i');
const MOST_REMEMBERED = 10_000;

/** Whether an entry of this severity or label can be one that logs a statement. */
export function mayLogStatement(label: string): boolean {
  return label === 'LOG' || !IS_ENGLISH.test(label);
}

export function seemsToHoldStatement(line: string): boolean {
  return HOLDS_SQL.test(line);
}

/** Finds the statements in the messages of one log. */
export class LogMessages {
  /** The steps that have been logged for a statement's latest run. */
  private readonly steps = new Map<string, string[]>();

  /** A process whose database is '' runs no statement of the application's, and only mentions some. */
  statementIn(message: string, line: number, database: string | undefined): Sighting | undefined {
    const english = ENGLISH.exec(message);
    if (english) {
      const text = message.slice(english[0].length);
      return { text, line, database: database || undefined, isEcho: english[1] !== undefined };
    }
    const [head, duration, step = ''] = (database !== '' && ANY_LANGUAGE.exec(message)) || [];
    // Only its last word is a name. A number before that is a job's or a process's, and a comma is prose,
    // unless it follows the unit of a duration.
    if (!head || / \d+ |, /.test(duration ? step.replace(/^\S+, /, '') : step)) return undefined;
    const text = message.slice(head.length);
    return { text, line, database, isEcho: duration !== undefined && this.continuesRun(text, step), isGuess: true };
  }

  /** In the stderr format, the statement of an error has a line of its own, with nothing but a label before it. */
  statementAfter(label: string, message: string, line: number, database: string | undefined): Sighting | undefined {
    const isGuess = label === '' && database !== '' && STARTS_AS_SQL.test(message) && !ENGLISH.test(message);
    return label === 'STATEMENT' || isGuess
      ? { text: message, line, database: database || undefined, isEcho: true, isGuess }
      : this.statementIn(message, line, database);
  }

  /** Parsing, binding and executing are timed one by one. Whatever they are called, a run has each at most once. */
  private continuesRun(text: string, named: string): boolean {
    const key = `${text.length} ${text.slice(0, 200)}`;
    const step = detached(named.replace(/\d+/g, ''));
    const steps = this.steps.get(key);
    if (steps && !steps.includes(step) && steps.length < 3) {
      steps.push(step);
      return true;
    }
    if (this.steps.size >= MOST_REMEMBERED) this.steps.clear();
    this.steps.set(detached(key), [step]);
    return false;
  }
}
