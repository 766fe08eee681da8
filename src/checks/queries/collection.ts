import { getOrAdd, wordSet } from '../../collections.js';
import { OWN_MARK } from '../../pg/session.js';
import type { Dialect } from '../../sql/lexer.js';
import { keyAt, type Token, tokenize } from '../../sql/tokens.js';
import { detached, formatBytes } from '../../text.js';
import type { Rendering } from './files/mapper-forms.js';
import { Omissions } from './files/omissions.js';
import type { Sighting } from './files/reader.js';
import { splitStatements } from './files/script.js';
import { type Likeness, likenessOf, quickHash, withoutFigures } from './likeness.js';
import { MAX_DISTINCT, MAX_DISTINCT_LENGTH, MAX_STATEMENT_LENGTH, TooManyStatements } from './limits.js';
import { withParsableParameters, withServerParameters } from './parameters.js';
import { type Form, type Origin, placeOf, SOURCE_KINDS, type Statement } from './statement.js';
import { type Miss, whyNotJudged } from './unjudged.js';

const MOST_PLACES = 6;
const MOST_FORMS = { log: 8, other: 50 };
const MOST_SHORTCUT_BYTES = 32 * 2 ** 20;
const SHORTCUT_BYTES = 500;
const DEFINING_WORDS = wordSet(
  'table view sequence function procedure aggregate type domain schema column add exists to into temp temporary unlogged',
);

/** What a text was found to be, so that its like need not be read again. */
interface Shortcut {
  /** The strings, by their order, that can make it another statement or another form. */
  watched: { at: number; isPattern: boolean }[];
  statements: Map<string, Statement[]>;
}

/** The distinct statements of all sources. It grows with their number, and not with the size of a log. */
export class Collection {
  readonly byDatabase = new Map<string, Map<string, Statement>>();
  /** The statements that could not even be taken in. */
  readonly misses: Miss[] = [];
  /** Statements of databases that the old cluster does not have. */
  strays = 0;
  readonly omissions = new Omissions();
  /** Those that a log holds of an earlier check of the running server. */
  ours = 0;
  private distinct = 0;
  private length = 0;
  private shortcuts = new Map<string, Map<number, Shortcut>>();
  private shortcutBytes = 0;
  private lastOrigin?: Origin;

  constructor(
    readonly dialects: ReadonlyMap<string, Dialect>,
    private readonly mostDistinct = MAX_DISTINCT,
  ) {}

  get statements(): Statement[] {
    return [...this.byDatabase.values()].flatMap((statements) => [...statements.values()]);
  }

  /** What the statements themselves create, such as temporary tables, and so no catalog has. */
  get definedNames(): Set<string> {
    return new Set(this.statements.flatMap(({ defines, leftOutAs }) => (leftOutAs ? [] : defines)));
  }

  /** False if the cluster has no such database. */
  add(origin: Origin, database: string, sighting: Sighting, times = 1): boolean {
    const dialect = this.dialects.get(database);
    if (!dialect) {
      if (!sighting.isEcho) this.strays += times;
      return false;
    }
    if (origin.kind === 'log' && sighting.text.trimEnd().endsWith(OWN_MARK)) {
      if (!sighting.isEcho) this.ours += times;
      return true;
    }
    const miss = (reason: string): void =>
      void this.misses.push({ database: detached(database), reason, place: placeOf(origin, sighting.line) });
    try {
      if (sighting.text.length > MAX_STATEMENT_LENGTH) miss(`it is longer than ${formatBytes(MAX_STATEMENT_LENGTH)}`);
      else
        for (const statement of this.statementsIn(sighting, origin, database, dialect))
          if (sighting.isEcho) statement.echoes += times;
          else countRuns(statement, origin, times);
    } catch (error) {
      miss(whyNotJudged(error));
    }
    return true;
  }

  /** A mapper's statement is one, however many texts its branches give. */
  addRenderings(origin: Origin, database: string, renderings: Rendering[]): void {
    const dialect = this.dialects.get(database);
    if (!dialect) return;
    const statements: Statement[] = [];
    for (const rendering of renderings) {
      const { text, hasGaps } = withServerParameters(rendering.text, dialect);
      for (const [number, part] of splitStatements(text, dialect).entries()) {
        const tokens = tokenize(part.text, dialect);
        const { key, patterns } = likenessOf(part.text, tokens);
        const lines = rendering.lines.slice(part.line);
        statements[number] ??= this.statementOf(database, key, tokens, placeOf(origin, lines[0]));
        const statement = statements[number];
        const form = { text: part.text, origin, lines, hasGaps: hasGaps || rendering.hasGaps };
        this.addForm(statement, key === statement.key ? patterns : key + patterns, form, dialect);
      }
    }
    for (const statement of statements) countRuns(statement, origin, 1);
  }

  private statementsIn(sighting: Sighting, origin: Origin, database: string, dialect: Dialect): Statement[] {
    if (origin !== this.lastOrigin || this.shortcutBytes > MOST_SHORTCUT_BYTES) this.forgetShortcuts(origin);
    const shortcuts = getOrAdd(this.shortcuts, database, () => new Map<number, Shortcut>());
    const edges: number[] = [];
    const hash = quickHash(sighting.text, dialect, edges);
    const constantsOf = ({ watched }: Shortcut): string =>
      watched.reduce((all, { at, isPattern }) => {
        const written = sighting.text.slice(edges[2 * at], edges[2 * at + 1]);
        return all + (isPattern ? withoutFigures(written) : written);
      }, '');
    const shortcut = shortcuts.get(hash);
    const known = shortcut?.statements.get(constantsOf(shortcut));
    if (known) return known;

    const { statements, roles } = this.read(sighting, origin, database, dialect);
    // psql's :'name' looks like a string and is none.
    if (2 * roles.length !== edges.length) return statements;
    const watched = roles.flatMap((role, at) => (role === 'value' ? [] : [{ at, isPattern: role === 'pattern' }]));
    const learnt: Shortcut =
      shortcut?.watched.length === watched.length ? shortcut : { watched, statements: new Map() };
    const constants = detached(constantsOf(learnt));
    learnt.statements.set(constants, statements);
    shortcuts.set(hash, learnt);
    this.shortcutBytes += SHORTCUT_BYTES + constants.length;
    return statements;
  }

  private forgetShortcuts(origin: Origin): void {
    [this.shortcuts, this.shortcutBytes, this.lastOrigin] = [new Map(), 0, origin];
  }

  private read({ text: written, line, isOnOneLine }: Sighting, origin: Origin, database: string, dialect: Dialect) {
    const { text, hasGaps } =
      origin.kind === 'script' ? withServerParameters(written, dialect) : { text: written, hasGaps: false };
    const parts = origin.kind === 'script' ? [{ text, line: 0 }] : splitStatements(text, dialect);
    const roles: Likeness['strings'] = [];
    const statements = parts.flatMap((part) => {
      const tokens = tokenize(part.text, dialect);
      if (tokens.length === 0) return [];
      const { key, strings, patterns } = likenessOf(part.text, tokens);
      const lines = isOnOneLine ? part.text.split('\n').map(() => line) : [line + part.line];
      const statement = this.statementOf(database, key, tokens, placeOf(origin, lines[0]));
      const hasRoom = statement.forms.size < MOST_FORMS[origin.kind === 'log' ? 'log' : 'other'];
      const isWanted = origin.kind === 'statistics' ? statement.forms.size === 0 : hasRoom;
      if (isWanted) this.addForm(statement, patterns, { text: part.text, origin, lines, hasGaps }, dialect);
      for (const role of strings) roles.push(role === 'pattern' && !hasRoom ? 'value' : role);
      return [statement];
    });
    return { statements, roles };
  }

  private statementOf(database: string, key: string, tokens: Token[], place: string): Statement {
    const statements = getOrAdd(this.byDatabase, detached(database), () => new Map<string, Statement>());
    let statement = statements.get(key);
    if (!statement) {
      this.distinct++;
      this.grow(key.length);
      statement = {
        database: detached(database),
        key: detached(key),
        forms: new Map(),
        runs: 0,
        echoes: 0,
        runsBy: {},
        defines: namesDefinedBy(tokens).map(detached),
        places: [],
      };
      statements.set(statement.key, statement);
    }
    const source = place.replace(/\d+$/, '');
    const { places } = statement;
    if (places.length < MOST_PLACES && !places.some((known) => known.startsWith(source))) places.push(place);
    return statement;
  }

  private addForm({ forms }: Statement, variant: string, form: Omit<Form, 'onOld' | 'causes'>, dialect: Dialect): void {
    const name = variant + (form.origin.branch ?? '');
    const known = forms.get(name);
    if (known && SOURCE_KINDS.indexOf(known.origin.kind) <= SOURCE_KINDS.indexOf(form.origin.kind)) return;
    this.grow(form.text.length + name.length);
    const text = form.origin.kind === 'log' ? form.text : withParsableParameters(form.text, dialect);
    forms.set(detached(name), { ...form, text: detached(text), onOld: 'accepted', causes: [] });
  }

  private grow(length: number): void {
    this.length += length;
    if (this.distinct > this.mostDistinct || this.length > MAX_DISTINCT_LENGTH) {
      throw new TooManyStatements(
        `the sources hold more than the limit of ${this.mostDistinct} distinct statements or ${formatBytes(MAX_DISTINCT_LENGTH)} of their text, so none was judged; give --sql a part of them at a time`,
      );
    }
  }
}

function countRuns(statement: Statement, { kind, level }: Origin, times: number): void {
  statement.runs += times;
  statement.runsBy[level ?? kind] = (statement.runsBy[level ?? kind] ?? 0) + times;
}

function namesDefinedBy(tokens: Token[]): string[] {
  const verb = keyAt(tokens, 0);
  const isDefinition = verb === 'create' || verb === 'alter';
  return tokens.flatMap((_, at) => {
    const previous = keyAt(tokens, at - 1);
    const follows = isDefinition
      ? DEFINING_WORDS.has(previous)
      : verb === 'select' && ['into', 'temp', 'temporary', 'table'].includes(previous);
    // ALTER TABLE names a table that must be there already.
    const isAltered = verb === 'alter' && at === 2;
    return follows && !isAltered ? [tokens[keyAt(tokens, at + 1) === '.' ? at + 2 : at]?.value ?? ''] : [];
  });
}
