// A CSV log that a spreadsheet saved has another delimiter, other quotes, and its times and numbers in other forms.
import { seemsToHoldStatement } from './log-messages.js';

export interface Layout {
  delimiter: string;
  quote: string;
  /** Columns before the server's own, such as row numbers. */
  offset: number;
  /** The start of an entry. */
  entry: RegExp;
}

const MOST_ADDED_COLUMNS = 2;
const QUOTES = `"'`;
const NUMBER = String.raw`\d[\d.,'E+ \xa0\u202f]{0,15}`;
/** The columns from log_time to sql_state_code. Those that hold any text are left out. */
const SHAPES: Record<number, string> = {
  3: NUMBER,
  5: String.raw`[\da-fA-F][\da-fA-F.,+' \xa0\u202f]{4,24}`,
  6: NUMBER,
  11: String.raw`[A-Z\x80-\uffff]{1,30}\d?`,
  12: String.raw`[\dA-Z][\dA-Z.,+' \xa0\u202f]{0,11}`,
};
const SESSION_ID = /(?:^|[,;\t|])"*[\da-f]{8}\.[\da-f]{1,6}"*[,;\t|]/;
const SHAPED_COLUMNS = 13;

const LAYOUTS = [...QUOTES].flatMap((quote) =>
  [...',;\t|'].flatMap((delimiter) =>
    Array.from({ length: MOST_ADDED_COLUMNS + 1 }, (_, offset): Layout => {
      const anyText = ` *${quote}(?:[^${quote}\n]|${quote}${quote}){0,300}${quote}|[^${delimiter}${quote}\n]{0,300}`;
      const columns = Array.from({ length: offset + SHAPED_COLUMNS }, (_, at) => {
        const shape = SHAPES[at - offset];
        const bare = shape?.replaceAll(`.${delimiter}`, '.');
        return `(?:${shape ? ` *(?:${quote}${shape}${quote}|${bare})` : anyText})[${delimiter}]`;
      });
      // The message may be the first column that has quotes.
      const otherQuote = QUOTES.replace(quote, '');
      return { delimiter, quote, offset, entry: new RegExp(`^${columns.join('')}(?!${otherQuote})`) };
    }),
  ),
);

/** Undefined unless the line starts an entry. */
export function layoutOf(line: string): Layout | undefined {
  return LAYOUTS.find(({ entry }) => entry.test(line));
}

/** Where the first entry of a text starts, or -1. One whose columns are past reading still has its session's id. */
export function firstCsvEntry(text: string): number {
  for (const { 0: line, index } of text.matchAll(/.+/g))
    if (layoutOf(line) || (SESSION_ID.test(line) && seemsToHoldStatement(line))) return index;
  return -1;
}

/** The first of the server's columns. Undefined if a quote ends in the middle of one. */
export function columnsOf(
  entry: string,
  { delimiter, quote, offset }: Layout,
  columnCount: number,
): string[] | undefined {
  const columns: string[] = [];
  for (let at = 0; at <= entry.length && columns.length < offset + columnCount; ) {
    while (entry[at] === ' ') at++;
    const isQuoted = entry[at] === quote;
    let end = entry.indexOf(isQuoted ? quote : delimiter, isQuoted ? at + 1 : at);
    while (isQuoted && end >= 0 && entry[end + 1] === quote) end = entry.indexOf(quote, end + 2);
    if (isQuoted && (end < 0 || (entry[end + 1] ?? delimiter) !== delimiter)) return undefined;
    if (end < 0) end = entry.length;
    columns.push(isQuoted ? entry.slice(at + 1, end).replaceAll(quote + quote, quote) : entry.slice(at, end));
    at = end + (isQuoted ? 2 : 1);
  }
  return columns.slice(offset);
}
