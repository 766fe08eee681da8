import { attempt } from '../../../errors.js';
import { LogMessages, mayLogStatement } from './log-messages.js';
import type { LineReader, OnOmission, OnSighting } from './reader.js';

export const JSON_ENTRY = /^[ \t]*(?:\[?\{.*?)?"error_severity" ?:/m;

export function jsonReader(onSighting: OnSighting, onOmission: OnOmission): LineReader {
  const messages = new LogMessages();
  /** A line that is no entry. It was cut off if it is the first or the last. */
  let lost: number | undefined;
  let isAtStart = true;
  return {
    end() {
      if (lost !== undefined) onOmission('cut entry', lost);
    },
    line(text, line) {
      if (text.trim() === '') return;
      if (lost !== undefined) onOmission('unreadable entry', lost);
      lost = undefined;
      const entry: Record<string, unknown> = attempt(() => JSON.parse(text)) || {};
      const { error_severity: severity, message, statement, dbname } = entry;
      const database = typeof dbname === 'string' ? dbname : undefined;
      if (typeof severity !== 'string') {
        if (isAtStart) onOmission('cut entry', line);
        else lost = line;
      } else if (typeof statement === 'string')
        onSighting({ text: statement, line, database, isEcho: true, isOnOneLine: true });
      else if (typeof message === 'string' && mayLogStatement(severity)) {
        const logged = messages.statementIn(message, line, database ?? '');
        if (logged) onSighting({ ...logged, isOnOneLine: true });
      }
      isAtStart = false;
    },
  };
}
