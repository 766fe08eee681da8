import { FIRST_USER_OID } from '../cluster/oids.js';
import type { Code } from '../code/code.js';
import { groupBy, once, oncePer } from '../collections.js';
import type { Database } from '../model/context.js';
import { Phrase } from '../sql/phrase.js';
import { type Program, type Scope, type Source, type Span, spanOf } from '../sql/program.js';
import { closingBracket, isName, keyAt, type Token, tokenize } from '../sql/tokens.js';

/** Where a body uses something. */
export interface Use extends Span {
  scope?: Scope;
}

export interface Match {
  body: Body;
  phrase: Phrase;
  at: number;
  groups: (string | undefined)[];
}

/** The type of each column name that has the same one in all of the user's relations. */
const COLUMN_TYPES = `
  select attname as name, min(atttypid)::regtype::text as type from pg_attribute
   where attrelid >= ${FIRST_USER_OID} and attnum > 0 and not attisdropped group by attname having count(distinct atttypid) = 1`;
const PARAMETER_TYPES = `
  select coalesce(proargnames[number], '$' || number) as name, '$' || number as position, type::regtype::text as type
    from pg_proc, unnest(coalesce(proallargtypes, proargtypes::oid[])) with ordinality a(type, number) where oid = $1
  union all select 'return', 'return', prorettype::regtype::text from pg_proc where oid = $1`;

const namesIn = oncePer(async ({ session }: Database, sql) => new Set(await session.column(sql)));

const columnTypes = once(async ({ session }: Database) => {
  const rows = await session.rows<{ name: string; type: string }>(COLUMN_TYPES);
  return new Map(rows.map(({ name, type }) => [name, type]));
});

/** A routine or a stored expression, with what can be known of its values without running it. */
export class Body {
  private ownPhrases?: Phrase[];
  private wholePhrase?: Phrase;
  private assignments?: Map<string, { assignment: Phrase }[]>;
  private parameters?: Promise<{ name: string; position: string; type: string }[]>;

  constructor(
    readonly code: Code,
    readonly program: Program,
    readonly database: Database,
  ) {}

  get phrases(): Phrase[] {
    this.ownPhrases ??= this.program.fragments.map(
      ({ tokens, source, scope, into }) => new Phrase(tokens, source, scope, into),
    );
    return this.ownPhrases;
  }

  /** All of it, with the procedural language's own words. */
  get whole(): Phrase {
    const { text, dialect } = this.code;
    if (!dialect) throw new Error('only code in a known language is read');
    const source: Source = { text, dialect, origin: (index) => index, depth: 0, hasGaps: false };
    this.wholePhrase ??= new Phrase(tokenize(text, dialect), source);
    return this.wholePhrase;
  }

  /** Whether the pattern matches anywhere, in executed strings too. */
  has(pattern: RegExp): boolean {
    return pattern.test(this.whole.text) || this.phrases.some(({ text }) => pattern.test(text));
  }

  matches(pattern: RegExp): Match[] {
    return this.phrases.flatMap((phrase) => phrase.matches(pattern).map((found) => ({ body: this, phrase, ...found })));
  }

  /** The values of a query with one column, read once a database. */
  names(sql: string): Promise<Set<string>> {
    return namesIn(this.database, sql);
  }

  site({ tokens, source, scope }: Phrase, at: number): Use {
    return { ...spanOf(source, tokens[at] ?? { start: 0, end: 1 }), scope };
  }

  /** The text of a string, with or without a cast, or of a variable that is only ever given one. */
  textOf(phrase: Phrase, tokens: Token[] = []): string | undefined {
    const [first] = tokens;
    if (first?.kind === 'string')
      return isOnlyCast(tokens.slice(1)) ? phrase.stringOf(first, this.code.text) : undefined;
    if (tokens.length !== 1 || !isName(first) || this.code.stored.routine?.parameters.includes(first.value)) return;
    this.assignments ??= groupBy(
      this.phrases.flatMap((assignment) => assignment.into.map((name) => ({ name, assignment }))),
      ({ name }) => name,
    );
    const [entry, more] = this.assignments.get(first.value) ?? [];
    const only = entry?.assignment;
    return only && !more && only.tokens[0]?.kind === 'string' ? this.textOf(only, only.tokens) : undefined;
  }

  /** The type of a cast, a variable, a parameter or a column, as it is written. `return` gives the result's. */
  async typeOf(tokens: Token[] | string): Promise<string | undefined> {
    if (typeof tokens !== 'string') {
      const cast = tokens.findLastIndex(({ key }) => key === '::');
      if (cast > 0 && isOnlyCast(tokens.slice(cast))) return keyAt(tokens, cast + 1);
      if (keyAt(tokens, 0) === '(' && closingBracket(tokens, 0) === tokens.length - 1)
        return this.typeOf(tokens.slice(1, -1));
      if (tokens.length === 2 && tokens[1]?.kind === 'string') return keyAt(tokens, 0);
      const last = tokens.at(-1);
      if (!last || (tokens.length > 1 && keyAt(tokens, tokens.length - 2) !== '.') || tokens.length > 3) return;
      return this.typeOf(last.kind === 'parameter' ? this.code.text.slice(last.start, last.end) : last.value);
    }
    if (tokens === 'current_date') return 'date';
    const declared = this.program.variables.find(({ name }) => name === tokens)?.type;
    if (declared) return declared.some(({ key }) => key === '%') ? undefined : keyAt(declared, 0);
    const oid = this.code.stored.routine?.oid;
    if (oid) this.parameters ??= this.database.session.rows(PARAMETER_TYPES, [oid]);
    const parameter = (await this.parameters)?.find(({ name, position }) => name === tokens || position === tokens);
    return parameter?.type ?? (await columnTypes(this.database)).get(tokens);
  }
}

/** Undefined if it cannot be read. */
export function bodyOf(code: Code, database: Database): Body | undefined {
  const program = code.program();
  return program && new Body(code, program, database);
}

function isOnlyCast(tokens: Token[]): boolean {
  return tokens.length === 0 || (keyAt(tokens, 0) === '::' && tokens.slice(1).every(isName));
}

export function isTextType(type: string | undefined): boolean {
  return /^(text|varchar2?|character|char|bpchar|name|citext)\b/.test(type ?? '');
}

/** Finds the places where a statement or an expression matches, and `when` agrees. */
export function matching(
  pattern: RegExp,
  when: (match: Match) => boolean | Promise<boolean> = () => true,
): (body: Body) => Promise<Use[]> {
  return async (body) => {
    const sites: Use[] = [];
    for (const match of body.matches(pattern)) if (await when(match)) sites.push(body.site(match.phrase, match.at));
    return sites;
  };
}
