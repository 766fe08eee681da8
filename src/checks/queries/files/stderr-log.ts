import { MAX_ENTRY_LENGTH, tooLong } from '../limits.js';
import { ENGLISH_LABELS, LogMessages, mayLogStatement, seemsToHoldStatement } from './log-messages.js';
import { LABEL, type PrefixReader } from './log-prefix.js';
import type { LineReader, OnOmission, OnSighting } from './reader.js';

export const STDERR_ENTRY = new RegExp(String.raw`(?:${ENGLISH_LABELS}|\d\d:\d\d:\d\d.{0,300}?${LABEL}): {2}`);

const ENDS_IN_ENGLISH = new RegExp(`(?:${ENGLISH_LABELS})$`);
const ENDS_IN_LABEL = new RegExp(`${LABEL}$`);
/** A few translations leave out the spaces, though never before a statement. */
const HAS_LABEL = new RegExp(`${LABEL}:`);
const SEPARATOR = ':  ';
const LONGEST_PREFIX = 500;
const LONGEST_LABEL = 12;

interface Entry {
  /** '' unless it is in English. */
  label: string;
  message: string;
  /** '' for a process that has none. */
  database: string | undefined;
  line: number;
}

/** The server puts a tab before each further line of an entry. A line with another prefix is read without its database. */
export function stderrReader(readPrefix: PrefixReader, onSighting: OnSighting, onOmission: OnOmission): LineReader {
  const messages = new LogMessages();
  let open: Entry | undefined;
  let isAtStart = true;
  /** Whether the entry that ends held a statement. */
  const close = (): boolean => {
    if (!open) return false;
    const { label, message, database, line } = open;
    open = undefined;
    const logged = messages.statementAfter(label, message, line, database);
    if (logged) onSighting(logged);
    return logged !== undefined;
  };
  return {
    end: close,
    line(text, line) {
      const entry = text.charCodeAt(0) === 9 ? undefined : entryIn(text, line, readPrefix);
      if (entry) {
        close();
        if (entry.label === 'STATEMENT' || mayLogStatement(entry.label)) open = entry;
      } else if (isAtStart && text.trim() !== '' && !seemsToHoldStatement(text)) onOmission('cut entry', line);
      // An editor may have turned the tab into spaces, or trimmed it away.
      else if (/^([\t ]|$)/.test(text)) {
        if (open) open.message += `\n${text.slice(1)}`;
        if (open && open.message.length > MAX_ENTRY_LENGTH) throw tooLong(open.line);
      }
      // What neither follows nor holds a statement is the output of a program that the server ran.
      else if ((close() && !HAS_LABEL.test(text.slice(0, LONGEST_PREFIX))) || seemsToHoldStatement(text))
        onOmission('unreadable entry', line);
      isAtStart &&= text === '';
    },
  };
}

/** The label is the first that the prefix leads up to, since a field of the prefix may look like one. */
function entryIn(text: string, line: number, readPrefix: PrefixReader): Entry | undefined {
  let unprefixed: Entry | undefined;
  for (let end = text.indexOf(SEPARATOR); end > 0 && end <= LONGEST_PREFIX; end = text.indexOf(SEPARATOR, end + 1)) {
    const tail = text.slice(Math.max(0, end - LONGEST_LABEL), end);
    const label = ENDS_IN_ENGLISH.exec(tail)?.[0] ?? '';
    if (label === '' && !ENDS_IN_LABEL.test(tail)) continue;
    const prefix = readPrefix(text.slice(0, end));
    const entry = { label, message: text.slice(end + SEPARATOR.length), database: prefix?.database, line };
    if (prefix) return entry;
    unprefixed ??= entry;
  }
  return unprefixed;
}
