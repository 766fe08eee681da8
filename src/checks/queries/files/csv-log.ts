import { MAX_ENTRY_LENGTH, tooLong } from '../limits.js';
import { columnsOf, type Layout, layoutOf } from './csv-layout.js';
import { LogMessages, mayLogStatement, seemsToHoldStatement } from './log-messages.js';
import type { LineReader, OnOmission, OnSighting } from './reader.js';

const COLUMNS = { database: 2, severity: 11, code: 12, message: 13, query: 19 };
/** Excel cuts a longer text short. */
const LONGEST_CELL = 32_767;

/** An entry ends at the first line's end outside quotes. */
export class CsvReader implements LineReader {
  private readonly messages = new LogMessages();
  private layout?: Layout;
  private entry = '';
  private start = 0;
  private isInQuotes = false;
  /** The lines since the last entry have been counted. */
  private isLost = false;

  constructor(
    private readonly onSighting: OnSighting,
    private readonly onOmission: OnOmission,
  ) {}

  line(text: string, number: number): void {
    // Excel for Mac ends its rows with a carriage return, and the lines of a cell with a line feed.
    if (text.includes('\r')) for (const part of text.split('\r')) this.row(part, number);
    else this.row(text, number);
  }

  end(): void {
    if (this.isInQuotes) this.onOmission('cut entry', this.start);
  }

  private row(text: string, number: number): void {
    const layout = this.layout?.entry.test(text) ? this.layout : this.isInQuotes ? undefined : layoutOf(text);
    if (layout) {
      // An entry that a crash cut short would otherwise turn the quotes of all later ones inside out.
      if (this.isInQuotes) this.onOmission('unreadable entry', this.start);
      [this.layout, this.entry, this.start, this.isInQuotes, this.isLost] = [layout, text, number, false, false];
    } else if (this.isInQuotes) this.entry += `\n${text}`;
    if (!this.layout || !(layout || this.isInQuotes)) {
      this.passOver(text, number);
      return;
    }
    if (this.entry.length > MAX_ENTRY_LENGTH) throw tooLong(this.start);
    const { quote } = this.layout;
    for (let at = text.indexOf(quote); at >= 0; at = text.indexOf(quote, at + 1)) this.isInQuotes = !this.isInQuotes;
    if (!this.isInQuotes) this.read(columnsOf(this.entry, this.layout, COLUMNS.query + 1));
  }

  /** Before the first entry may stand the rest of one, or a heading. */
  private passOver(text: string, number: number): void {
    if (/^[\s,;|"']*$/.test(text)) return;
    const holdsStatement = seemsToHoldStatement(text);
    if (this.isLost && !holdsStatement) return;
    this.onOmission(this.layout || holdsStatement ? 'unreadable entry' : 'cut entry', number);
    this.isLost = true;
  }

  private read(columns: string[] = []): void {
    const line = this.start;
    const database = columns[COLUMNS.database] ?? '';
    const message = columns[COLUMNS.message];
    const query = columns[COLUMNS.query];
    const isReport = !/[^0.,]/.test(columns[COLUMNS.code] ?? '') && mayLogStatement(columns[COLUMNS.severity] ?? '');
    const logged = query
      ? { text: query, line, database: database || undefined, isEcho: true }
      : isReport && this.messages.statementIn(message ?? '', line, database);
    if (message === undefined || (logged && (query || message).length === LONGEST_CELL)) {
      this.onOmission('unreadable entry', line);
      this.isLost = true;
    } else if (logged) this.onSighting(logged);
  }
}
