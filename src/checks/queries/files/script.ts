import type { Dialect } from '../../../sql/lexer.js';
import { keyAt, tokenize } from '../../../sql/tokens.js';
import type { Branches } from './psql-branches.js';
import { copyStatement } from './psql-copy.js';
import { QueryBuffer } from './query-buffer.js';
import type { LineReader, OnSighting, Sighting } from './reader.js';

const MARK = /[;()"`\\]|--|\/\*|'|\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$|\b(?:atomic|case|end)\b/gi;
const WORD_CHARACTER = /[\w$\u0080-\uffff]/;
const SENDS_STATEMENT = /^(g|gx|gset|gexec|gdesc|watch|crosstabview|parse|sendpipeline)$/;
const ENDS_BRANCH = /^(elif|else|endif)$/;
const ORACLE_BLOCK =
  /^(?:declare\s+(?!\S+\s+(?:(?:binary|insensitive|no|scroll)\s+)*cursor\b)|begin\s+(?!\s|;|transaction\b|work\b|isolation\b|read\b)|create\s+(?:or\s+replace\s+)?(?:(?:non)?editionable\s+)?(?:package\b|type\s+body\b|(?:function|procedure|trigger)\b(?![^;]*\b(?:as\s*[$']|language\b|execute\s+(?:function|procedure)\b))))/i;
const Q_CLOSERS: Record<string, string> = { '[': ']', '(': ')', '{': '}', '<': '>' };

/** LightDB's PL/SQL, whose semicolons are its own. A line with only `/` ends it. */
export function isOracleBlock(text: string, { oracle }: Dialect): boolean {
  return oracle && ORACLE_BLOCK.test(text.slice(0, 4000));
}

/** Cuts a script into statements as psql does, a line at a time, and passes over COPY's data. */
export class ScriptReader implements LineReader {
  private readonly buffer = new QueryBuffer();
  /** What a `\gset` with no statement before it sends again. */
  private lastSent = '';
  private database?: string;
  private dialect: Dialect;
  /** What ends the string, name or comment that we are in. */
  private open?: { closer: string; line: number; hasEscapes?: boolean; depth: number };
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
    else {
      for (let at = 0; at < line.length; )
        at = this.open ? this.readQuoted(line, at, number) : this.readPlain(line, at, number);
    }
  }

  end(): void {
    if (this.open) {
      const what = this.open.closer === '*/' ? 'comment' : 'quote';
      throw new Error(
        `line ${this.open.line}: a ${what} opens and is never closed, so the rest was not read; close it`,
      );
    }
    this.send();
  }

  private readPlain(line: string, from: number, number: number): number {
    MARK.lastIndex = from;
    const match = MARK.exec(line);
    this.buffer.append(line.slice(from, match?.index), number);
    if (!match || match[0] === '--') return line.length;
    const { 0: mark, index: at } = match;
    if (mark === '\\') return this.readCommand(line, at, number);
    if (mark === ';' && this.endsAtSemicolon()) {
      this.send();
      return at + 1;
    }
    // A dollar sign inside a word is part of the word.
    const piece = mark.startsWith('$') && WORD_CHARACTER.test(line.charAt(at - 1)) ? '$' : mark;
    const length = this.note(piece.toLowerCase(), line, at, number);
    this.buffer.append(piece === '/*' ? ' ' : line.slice(at, at + length), number);
    return at + length;
  }

  /** Keeps track of what a mark opens or closes, and returns its length. */
  private note(mark: string, line: string, at: number, number: number): number {
    const opens = (closer: string, hasEscapes = false): void => {
      this.open = { closer, line: number, hasEscapes, depth: 1 };
    };
    if (mark === "'") {
      const before = line.slice(Math.max(0, at - 3), at);
      if (this.dialect.oracle && /(^|\W)n?q$/i.test(before)) {
        const opener = line.charAt(at + 1);
        opens(`${Q_CLOSERS[opener] ?? opener}'`);
        return 2;
      }
      opens(mark, this.dialect.backslashEscapes || /(^|\W)e$/i.test(before));
    } else if (mark === '/*') opens('*/');
    else if (mark === '"' || (mark === '`' && this.dialect.backticks)) opens(mark);
    else if (mark.length > 1 && mark.startsWith('$')) opens(line.slice(at, at + mark.length));
    else if (mark === '(' || mark === ')') this.brackets += mark === '(' ? 1 : -1;
    else if (mark === 'atomic' ? /^create\b.*\bbegin\s+$/is.test(this.buffer.text) : mark === 'case' && this.blocks > 0)
      this.blocks++;
    else if (mark === 'end' && this.blocks > 0) this.blocks--;
    return mark.length;
  }

  private readQuoted(line: string, from: number, number: number): number {
    const { open } = this;
    let at = from;
    while (open && open.depth > 0 && at < line.length) {
      if (open.hasEscapes && (line[at] === '\\' || line.startsWith("''", at))) at += 2;
      else if (line.startsWith(open.closer, at)) {
        open.depth--;
        at += open.closer.length;
      } else if (open.closer === '*/' && line.startsWith('/*', at)) {
        open.depth++;
        at += 2;
      } else at++;
    }
    if (open?.closer !== '*/') this.buffer.append(line.slice(from, at), number);
    if (open?.depth === 0) this.open = undefined;
    return at;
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
