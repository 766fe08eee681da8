// A string in stored code may be a password or a key, and nothing in its spelling need say so.
import { getOrAdd } from '../collections.js';
import { type Dialect, scan } from './lexer.js';
import { countUpTo, type Span } from './program.js';
import { readString, verbatim } from './strings.js';

const DEEPEST_NESTING = 4;
/** Prose has apostrophes, so it is from the first quote on a line to the last. */
const QUOTED_IN_COMMENT = /['"$].*['"$]/g;
const QUOTED_IN_UNKNOWN_LANGUAGE = /'''[\s\S]*?'''|"""[\s\S]*?"""|'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"/g;

/** A string constant, and the part of it between its quotes. */
export interface Literal extends Span {
  content: Span;
}

/** In the order of the text. */
export function literalsIn(text: string, dialect: Dialect | undefined): Literal[] {
  if (!dialect) return quotedIn(text, QUOTED_IN_UNKNOWN_LANGUAGE, 0);
  const literals: Literal[] = [];
  scan(text, dialect, (kind, start, end, isClosed) => {
    if (kind === 'comment')
      for (const quoted of quotedIn(text.slice(start, end), QUOTED_IN_COMMENT, start)) literals.push(quoted);
    if (kind !== 'string') return;
    const isDollar = text[start] === '$';
    const opening = text.indexOf(isDollar ? '$' : "'", isDollar ? start + 1 : start) + 1 - start;
    const closing = !isClosed ? 0 : isDollar ? opening : 1;
    literals.push({ start, end, content: { start: start + opening, end: end - closing } });
  });
  return literals;
}

function quotedIn(text: string, pattern: RegExp, offset: number): Literal[] {
  return Array.from(text.matchAll(pattern), ({ 0: { length }, index }) => {
    const [start, end] = [offset + index, offset + index + length];
    return { start, end, content: { start: start + 1, end: end - 1 } };
  });
}

function isInside(part: Span, whole: Span): boolean {
  return part.start >= whole.start && part.end <= whole.end;
}

/** The literals of a text. Each is read once, however many findings lie in it. */
export class Literals {
  private readonly all: Literal[];
  private readonly ends: number[];
  private readonly opened = new Map<Literal, { origins: number[]; inner: Literals }>();

  constructor(
    private readonly text: string,
    private readonly dialect: Dialect | undefined,
    private readonly depth = 0,
  ) {
    this.all = literalsIn(text, dialect);
    this.ends = this.all.map(({ end }) => end);
  }

  /**
   * What to hide of those in the part that is shown. One in which a subject lies is what the finding is about, and is
   * shown. It may be a statement that is executed, so the strings inside it are hidden in their turn.
   */
  hiddenParts(shown: Span, subjects: Span[]): Span[] {
    return this.within(shown).flatMap((literal) => {
      const own = subjects.filter((subject) => isInside(subject, literal));
      if (own.length === 0 || this.depth >= DEEPEST_NESTING) return literal.content;
      if (own.some((subject) => isInside(literal, subject))) return [];
      const { origins, inner } = getOrAdd(this.opened, literal, () => this.open(literal));
      const inward = ({ start, end }: Span): Span => ({
        start: countUpTo(origins, start - 1),
        end: countUpTo(origins, end - 1),
      });
      const outward = (index: number): number => origins[index] ?? literal.content.end;
      const innerSubjects = own.map(inward);
      // A piece that is joined to others may begin by closing a string. What is inside quotes and outside then change places.
      const [around] = innerSubjects
        .flatMap((it) => inner.within(it).filter((nested) => isInside(it, nested) && !isInside(nested, it)))
        .sort((left, right) => left.start - right.start);
      const outside = around
        ? [
            { start: 0, end: around.start },
            { start: around.end, end: inner.text.length },
          ]
        : [];
      // The part may begin in the middle of an escape.
      const { start, end } = inward(shown);
      return [...outside, ...inner.hiddenParts({ start: start - 1, end }, innerSubjects)].map((part) => ({
        start: outward(part.start),
        end: outward(part.end),
      }));
    });
  }

  private within({ start, end }: Span): Literal[] {
    return this.all
      .slice(countUpTo(this.ends, start), countUpTo(this.ends, end) + 1)
      .filter((literal) => literal.start < end);
  }

  private open(literal: Literal): { origins: number[]; inner: Literals } {
    const { text, dialect } = this;
    const { text: value, origins } =
      dialect && text[literal.start] !== '"'
        ? readString(text, { ...literal, kind: 'string', value: '', key: '' }, dialect)
        : verbatim(text, literal.content.start, literal.content.end);
    return { origins, inner: new Literals(value, dialect, this.depth + 1) };
  }
}
