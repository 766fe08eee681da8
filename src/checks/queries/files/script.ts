import { sum } from '../../../collections.js';
import { type Dialect, scan, type TokenKind } from '../../../sql/lexer.js';
import { keyAt, tokenize } from '../../../sql/tokens.js';
import type { Branches } from './psql-branches.js';
import { copyStatement } from './psql-copy.js';
import { QueryBuffer } from './query-buffer.js';
import type { LineReader, OnSighting, Sighting } from './reader.js';

const SENDS_STATEMENT = /^(g|gx|gset|gexec|gdesc|watch|crosstabview|parse|sendpipeline)$/;
const ENDS_BRANCH = /^(elif|else|endif)$/;
const ORACLE_BLOCK =
  /^(?:declare\s+(?!\S+\s+(?:(?:binary|insensitive|no|scroll)\s+)*cursor\b)|begin\s+(?!\s|;|transaction\b|work\b|isolation\b|read\b)|create\s+(?:or\s+replace\s+)?(?:(?:non)?editionable\s+)?(?:package\b|type\s+body\b|(?:function|procedure|trigger)\b(?![^;]*\b(?:as\s*[$']|language\b|execute\s+(?:function|procedure)\b))))/i;
/** How a string or a quoted name begins. */
const OPENING = /^(?:\$[^$]*\$|n?q'.|[a-z&]{0,2}['"`])/is;

/** LightDB's PL/SQL, whose semicolons are its own. A line with only `/` ends it. */
export function isOracleBlock(text: string, { oracle }: Dialect): boolean {
  return oracle && ORACLE_BLOCK.test(text.slice(0, 4000));
}

/** Comments nest, so one is opened again as often as it is still open. */
function openingOf(kind: TokenKind, unclosed: string): string {
  if (kind !== 'comment') return `${OPENING.exec(unclosed)?.[0] ?? "'"} `;
  return '/* '.repeat(sum(Array.from(unclosed.matchAll(/\/\*|\*\//g), ([edge]) => (edge === '/*' ? 1 : -1))));
}

/** Cuts a script into statements as psql does, a line at a time, and passes over COPY's data. */
export class ScriptReader implements LineReader {
  private readonly buffer = new QueryBuffer();
  /** What a `\gset` with no statement before it sends again. */
  private lastSent = '';
  private database?: string;
  private dialect: Dialect;
  /** Text that puts the lexer back into the string, name or comment that the last line ended in. */
  private open?: { opening: string; line: number };
  private brackets = 0;
  private blocks = 0;
  private isInCopyData = false;

  constructor(
    private readonly dialectOf: (database: string | undefined) => Dialect,
    private readonly onSighting: OnSighting,
    private readonly branches?: Branches,
  ) {
    this.dialect = dialectOf(undefined);
  }

  line(line: string, number: number): void {
    if (this.isInCopyData) this.isInCopyData = line.trimEnd() !== '\\.';
    else if (!this.open && this.dialect.oracle && line.trim() === '/') this.send();
    else for (let rest = line; rest !== ''; ) rest = this.readUpToCommand(rest, number);
  }

  end(): void {
    if (this.open) {
      const what = this.open.opening.startsWith('/*') ? 'comment' : 'quote';
      throw new Error(
        `line ${this.open.line}: a ${what} opens and is never closed, so the rest was not read; close it`,
      );
    }
    this.send();
  }

  /** Returns what follows one of psql's own commands, which the lexer does not know. */
  private readUpToCommand(line: string, number: number): string {
    const { open } = this;
    const text = (open?.opening ?? '') + line;
    let copied = text.length - line.length;
    const copyUpTo = (end: number): void => {
      if (end > copied) this.buffer.append(text.slice(copied, end), number);
      copied = Math.max(copied, end);
    };
    let command: number | undefined;
    this.open = undefined;
    scan(text, this.dialect, (kind, start, end, isClosed) => {
      if (kind === 'space') return true;
      if (!isClosed)
        this.open = { opening: openingOf(kind, text.slice(start, end)), line: (start === 0 && open?.line) || number };
      const word =
        kind === 'symbol' || (kind === 'word' && end - start <= 6) ? text.slice(start, end).toLowerCase() : '';
      if (kind === 'comment' || word === '\\' || word === ';' || word === 'atomic') copyUpTo(start);
      if (kind === 'comment') {
        if (start === copied && text[start] === '/') this.buffer.append(' ', number);
        copied = end;
      } else if (word === '\\') command = start;
      else if (word === ';' && this.endsAtSemicolon()) {
        this.send();
        copied = end;
      } else if (word === '(' || word === ')') this.brackets += word === '(' ? 1 : -1;
      else if (
        word === 'atomic' ? /^create\b.*\bbegin\s+$/is.test(this.buffer.text) : word === 'case' && this.blocks > 0
      )
        this.blocks++;
      else if (word === 'end' && this.blocks > 0) this.blocks--;
      return command === undefined;
    });
    if (command !== undefined) return text.slice(this.readCommand(text, command, number));
    copyUpTo(text.length);
    return '';
  }

  /** Only a rule has semicolons in brackets. Elsewhere a bracket that is left open must not swallow the rest of the file. */
  private endsAtSemicolon(): boolean {
    const isInRule = this.brackets > 0 && /^create\s+(or\s+replace\s+)?rule\b/i.test(this.buffer.text);
    return !isInRule && this.blocks === 0 && !isOracleBlock(this.buffer.text, this.dialect);
  }

  private readCommand(line: string, at: number, number: number): number {
    if (line[at + 1] === ';') {
      this.send();
      return at + 2;
    }
    const [whole = '\\', name = '', rest = ''] =
      /^\\([a-z_]*)((?:'[^']*'|"[^"]*"|[^\\])*)(?:\\\\)?/i.exec(line.slice(at, at + 10_000)) ?? [];
    if (name.toLowerCase() === 'copy') {
      const { text, hasData } = copyStatement(line.slice(at + '\\copy'.length), this.dialect);
      this.isInCopyData = hasData;
      this.report({ text, line: number });
      return line.length;
    }
    if (SENDS_STATEMENT.test(name)) this.send();
    if (name === 'gset') this.branches?.keep(this.lastSent, this.dialect, rest);
    else if (name === 'r' || name === 'reset') this.buffer.take();
    else if ((name === 'c' || name === 'connect') && this.branches?.current !== 'old') this.connect(rest);
    else if (name === 'if') this.buffer.startBlock(number);
    else if (ENDS_BRANCH.test(name)) this.buffer.endBranch(this.branches?.isSkipped ?? false, this.branches?.current);
    if (name === 'endif') this.buffer.endBlock(number);
    this.branches?.command(name, rest);
    return line[at + 1] === '!' || whole.length === 10_000 ? line.length : at + whole.length;
  }

  private connect(words: string): void {
    const [, quoted, bare] = /^\s*(?:-reuse-previous=\w+\s+)?(?:"((?:[^"]|"")*)"|('[^']*'|[^\s;]+))/.exec(words) ?? [];
    const target = quoted?.replaceAll('""', '"') ?? bare?.replace(/^'|'$/g, '') ?? '-';
    if (target === '-') return;
    const [, inQuotes, plain, inAddress] = /dbname=(?:'([^']*)'|(\S+))|:\/\/[^/]*\/([^?]+)/.exec(target) ?? [];
    // A variable, or a connection string without a database, names none.
    this.database = inQuotes ?? plain ?? inAddress ?? (/^:|=|:\/\//.test(target) ? undefined : target);
    this.dialect = this.dialectOf(this.database);
  }

  send(): void {
    [this.brackets, this.blocks] = [0, 0];
    const texts = this.buffer.take();
    for (const sent of texts) {
      if (/^copy\b/i.test(sent.text)) {
        const tokens = tokenize(sent.text, this.dialect);
        this.isInCopyData = tokens.some(({ key }, at) => key === 'stdin' && keyAt(tokens, at - 1) === 'from');
      }
      this.report(sent);
    }
    // Of several texts, we do not know which one psql sends.
    if (texts[0]) this.lastSent = texts.length === 1 ? texts[0].text : '';
  }

  private report({ text, line, branch }: Sighting): void {
    this.onSighting({ text, line, database: this.database, isEcho: false, branch: this.branches?.current ?? branch });
  }
}

/** The statements of one entry of a log, one job or one mapper's element. Their lines count from 0. */
export function splitStatements(text: string, dialect: Dialect): Sighting[] {
  const parts: Sighting[] = [];
  const reader = new ScriptReader(
    () => dialect,
    (part) => parts.push(part),
  );
  for (const [number, line] of text.split('\n').entries()) reader.line(line, number);
  // A statement that ends in a quote is the old server's to reject.
  reader.send();
  return parts;
}
