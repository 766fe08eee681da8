import { join, sep } from 'node:path';
import { endingOf } from '../../../code/application-files.js';
import { groupBy } from '../../../collections.js';
import { codeOf, messageOf } from '../../../errors.js';
import type { SqlFile } from '../../../model/run-options.js';
import { formatBytes } from '../../../text.js';
import { MAX_ENTRY_LENGTH, TooManyStatements } from '../limits.js';
import type { Origin } from '../statement.js';
import { firstCsvEntry } from './csv-layout.js';
import { JSON_ENTRY } from './json-log.js';
import { type Element, parseMapper } from './mapper-file.js';
import { addFragments, type Fragments, renderingsOf, statementsOf } from './mapper-forms.js';
import { type LineFormat, type LineReading, NoStatement, readLines } from './read-lines.js';
import { STDERR_ENTRY } from './stderr-log.js';
import { textOf } from './text-stream.js';

export interface Reading extends LineReading {
  onFile: (path: string) => void;
}

type Format = LineFormat | 'xml';

const HEAD_LENGTH = 2 ** 16;
const SCRIPT_ENDINGS = ['sql', 'psql', 'pgsql', 'ddl'];
const NO_MAPPER_STATEMENT = 'it holds no statement of a MyBatis mapper; leave it out';
const NOT_OURS = 'it is no script, server log or MyBatis mapper file';

/** Adds the files' statements to the collection. Returns what kept a file from being read whole. */
export async function readFiles(files: SqlFile[], reading: Reading): Promise<string[]> {
  const problems = new Map<string, string>();
  /** The files with no statement, and why. */
  const empty = new Map<string, string>();
  const mappers = new Map<string, Element>();
  const guarded = async (path: string, read: () => unknown): Promise<void> => {
    try {
      await read();
    } catch (error) {
      reading.signal.throwIfAborted();
      if (error instanceof TooManyStatements) throw error;
      const code = codeOf(error);
      if (error instanceof NoStatement) empty.set(path, error.message);
      else if (!problems.has(path))
        problems.set(path, code ? `it cannot be read (${code}); check its permissions` : messageOf(error));
    }
  };
  for (const file of files) {
    reading.onFile(file.path);
    await guarded(file.path, () => readFile(file, reading, mappers));
  }
  // A mapper may include a fragment of any other.
  const fragments: Fragments = new Map();
  const sharing = new Set([...mappers.values()].filter((mapper) => addFragments(mapper, fragments) > 0));
  for (const [path, mapper] of mappers) {
    const origin: Origin = { kind: 'mapper', name: path };
    const statements = statementsOf(mapper);
    if (statements.length === 0 && !sharing.has(mapper)) empty.set(path, NO_MAPPER_STATEMENT);
    for (const statement of statements) {
      await guarded(path, () =>
        reading.collection.addRenderings(origin, reading.usualDatabase(), renderingsOf(statement, mapper, fragments)),
      );
    }
  }
  return [...[...problems].map(([path, why]) => `${path}: ${why}`), ...passOver(files, empty, reading)];
}

/** Each path of --sql must lead to a statement: one that does not is most likely the wrong path. */
function passOver(files: SqlFile[], empty: Map<string, string>, { collection }: Reading): string[] {
  const others = new Set(files.map(({ path }) => path).filter((path) => !empty.has(path)));
  // Beside a CSV or JSON log the server keeps a .log with only its first few lines.
  const isCompanion = (path: string): boolean =>
    ['csv', 'json'].some((ending) => others.has(path.replace(/\.log(?=(\.gz)?$)/, `.${ending}`)));
  const emptyFiles = files.filter(({ path }) => empty.has(path));
  return [...groupBy(emptyFiles, ({ path, folder }) => folder ?? path)].flatMap(([given, group]) => {
    const { path } = group.find((file) => empty.get(file.path) !== NOT_OURS) ?? group[0];
    if (group[0].isNamed ? isCompanion(path) : [...others].some((other) => other.startsWith(join(given, sep)))) {
      for (const file of group) collection.omissions.add('no statement', file.path);
      return [];
    }
    const problem = `${path}: ${empty.get(path)}`;
    return group[0].isNamed ? problem : `no file in ${given} holds a statement, so check the path. ${problem}`;
  });
}

async function readFile(file: SqlFile, reading: Reading, mappers: Map<string, Element>): Promise<void> {
  const pieces = textOf(file);
  try {
    let head = '';
    for (let next = await pieces.next(); !next.done; next = await pieces.next()) {
      head += next.value;
      if (head.length >= HEAD_LENGTH) break;
    }
    const format = formatOf(file, head);
    if (!format) throw new NoStatement(NOT_OURS);
    if (format !== 'xml') return await readLines(file.path, format, head, pieces, reading);
    if (!file.isNamed && !/<mapper[\s>]/.test(head)) throw new NoStatement(NOT_OURS);
    for await (const piece of pieces) {
      head += piece;
      if (head.length > MAX_ENTRY_LENGTH)
        throw new Error(`it is past the limit of ${formatBytes(MAX_ENTRY_LENGTH)} for a mapper file; split it`);
    }
    const mapper = parseMapper(head);
    if (!mapper) throw new NoStatement(NO_MAPPER_STATEMENT);
    mappers.set(file.path, mapper);
  } finally {
    await pieces.return(undefined);
  }
}

/** By what it holds, and by its name where that says nothing: a log may begin with the rest of a long entry. */
function formatOf({ path, isNamed }: SqlFile, head: string): Format | undefined {
  const ending = endingOf(path) ?? '';
  if (SCRIPT_ENDINGS.includes(ending)) return 'script';
  if (ending === 'xml' || /^\s*<(\?xml|!DOCTYPE|!--|mapper\b)/.test(head)) return 'xml';
  const marks = [
    { format: 'csv', at: firstCsvEntry(head) },
    { format: 'json', at: head.search(JSON_ENTRY) },
    { format: 'stderr', at: head.search(STDERR_ENTRY) },
  ] as const;
  const [first] = marks.filter(({ at }) => at >= 0).sort((left, right) => left.at - right.at);
  if (first) return first.format;
  if (ending === 'log') return 'stderr';
  if (!isNamed) return undefined;
  return ending === '' ? 'script' : ending.startsWith('json') ? 'json' : 'csv';
}
