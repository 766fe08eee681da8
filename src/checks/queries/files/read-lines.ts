import { attempt } from '../../../errors.js';
import { type Dialect, PLAIN_SQL } from '../../../sql/lexer.js';
import type { Collection } from '../collection.js';
import { MAX_ENTRY_LENGTH, tooLong } from '../limits.js';
import type { Origin } from '../statement.js';
import { CsvReader } from './csv-log.js';
import { jsonReader } from './json-log.js';
import type { PrefixReader } from './log-prefix.js';
import { Branches, type Versions } from './psql-branches.js';
import { type LineReader, type OnOmission, type OnSighting, SQL_VERB } from './reader.js';
import { ScriptReader } from './script.js';
import { stderrReader } from './stderr-log.js';

export interface LineReading {
  collection: Collection;
  readPrefix: PrefixReader;
  versions: Versions;
  /** Where statements belong whose source does not say. It throws if that is ambiguous. */
  usualDatabase: () => string;
  signal: AbortSignal;
}

export type LineFormat = 'script' | 'stderr' | 'csv' | 'json';

/** The file was read to its end. Whether that is a problem depends on how --sql led to it. */
export class NoStatement extends Error {}

const SQL_START = new RegExp(String.raw`^[\s({]*(?:\?\s*=\s*)?${SQL_VERB}`, 'i');
const WHY_NONE = {
  script: 'it holds no SQL statement; give a script, a server log or a MyBatis mapper file',
  log: 'as a server log it holds no statement. They are logged under log_statement or log_min_duration_statement; leave the file out, or give another',
};

/** Adds the statements of a script or a log to the collection. */
export async function readLines(
  path: string,
  format: LineFormat,
  head: string,
  pieces: AsyncIterable<string>,
  reading: LineReading,
): Promise<void> {
  if (format === 'script' && /\0[^\0]/.test(head))
    throw new Error('it is not text; give a script, a server log or a MyBatis mapper file');
  const { collection, usualDatabase, signal } = reading;
  const kind = format === 'script' ? 'script' : 'log';
  const origin: Origin = { kind, name: path };
  const inBranch: Record<string, Origin> = {
    new: { ...origin, branch: 'new' },
    undecided: { ...origin, branch: 'undecided' },
  };
  const usual = attempt(usualDatabase);
  let hasStatement = false;
  let hasUnplaced = false;
  let stray: { database: string; line: number } | undefined;
  let unreadableLine: number | undefined;
  const onOmission: OnOmission = (reason, line) => {
    if (reason === 'unreadable entry') unreadableLine ??= line;
    collection.omissions.add(reason, path, line);
  };
  const onSighting: OnSighting = (sighting) => {
    const { branch, line } = sighting;
    if (branch === 'old') {
      onOmission('other version', line);
      hasStatement = true;
    } else if (sighting.isGuess && (sighting.database ?? usual) === undefined) {
      onOmission('no database', line);
      hasUnplaced = true;
    } else {
      const database = sighting.database ?? usualDatabase();
      if (!collection.add((branch && inBranch[branch]) ?? origin, database, sighting)) stray ??= { database, line };
      else hasStatement ||= kind === 'log' || SQL_START.test(sighting.text);
    }
  };
  await feed(readerOf(format, reading, onSighting, onOmission), head, pieces, signal);
  if (hasStatement) {
    if (stray) onOmission('other database', stray.line);
    return;
  }
  // This says that the database is ambiguous.
  if (hasUnplaced) usualDatabase();
  if (stray)
    throw new Error(
      `its statements belong to databases that the old cluster does not have, such as ${stray.database}; give this cluster's own files`,
    );
  throw new NoStatement(
    unreadableLine === undefined
      ? WHY_NONE[kind]
      : `line ${unreadableLine}: it is not laid out as a server's log; give the log as the server wrote it`,
  );
}

function readerOf(
  format: LineFormat,
  { collection, readPrefix, versions, usualDatabase }: LineReading,
  onSighting: OnSighting,
  onOmission: OnOmission,
): LineReader {
  if (format === 'stderr') return stderrReader(readPrefix, onSighting, onOmission);
  if (format === 'csv') return new CsvReader(onSighting, onOmission);
  if (format === 'json') return jsonReader(onSighting, onOmission);
  const dialectOf = (database = attempt(usualDatabase) ?? ''): Dialect =>
    collection.dialects.get(database) ?? PLAIN_SQL;
  return new ScriptReader(dialectOf, onSighting, new Branches(versions));
}

async function feed(
  reader: LineReader,
  head: string,
  pieces: AsyncIterable<string>,
  signal: AbortSignal,
): Promise<void> {
  let number = 0;
  let rest = '';
  const take = (piece: string): void => {
    signal.throwIfAborted();
    const lines = piece.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? '';
    for (const line of lines) reader.line(line, ++number);
    if (rest.length > MAX_ENTRY_LENGTH) throw tooLong(number + 1);
  };
  take(head);
  for await (const piece of pieces) take(piece);
  if (rest !== '') take('\n');
  reader.end();
}
