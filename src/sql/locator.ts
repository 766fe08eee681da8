import type { Finding, Position } from '../report/types.js';
import { detached, maskPasswords } from '../text.js';
import type { Dialect } from './lexer.js';
import { Literals } from './mask-strings.js';
import { countUpTo, type Span } from './program.js';

const CONTEXT_CHARACTERS = 70;
const MASKING_REACH = 400;

export type Place = Required<Pick<Finding, 'line' | 'column' | 'excerpt' | 'underline'>>;

/** Turns offsets in a text into lines, columns and excerpts. */
export class Locator {
  private readonly lineStarts = [0];
  /** The second halves of characters that take two UTF-16 units. */
  private readonly trailingUnits: number[];

  private literals?: Literals;

  /** With no dialect, whatever stands in quotes is taken for a string. */
  constructor(
    private readonly text: string,
    private readonly dialect?: Dialect,
  ) {
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.lineStarts.push(at + 1);
    this.trailingUnits = Array.from(text.matchAll(/[\udc00-\udfff]/g), ({ index }) => index);
  }

  position(offset: number): Position {
    const line = countUpTo(this.lineStarts, offset);
    const lineStart = this.lineStarts[line - 1] ?? 0;
    const doubled = countUpTo(this.trailingUnits, offset) - countUpTo(this.trailingUnits, lineStart);
    return { line, column: offset - lineStart - doubled + 1 };
  }

  /** The reverse of `position`. */
  offset({ line, column }: Position): number {
    const lineStart = this.lineStarts[line - 1] ?? 0;
    const doubledBefore = countUpTo(this.trailingUnits, lineStart);
    for (let offset = lineStart + column - 1; ; ) {
      const further = lineStart + column - 1 + countUpTo(this.trailingUnits, offset) - doubledBefore;
      if (further === offset) return offset;
      offset = further;
    }
  }

  /** Strings are masked, except where the span or one of `strings` says that the finding is about them. */
  place({ start, end }: Span, strings: Span[] = []): Place {
    const { line, column } = this.position(start);
    const lineStart = this.lineStarts[line - 1] ?? 0;
    const lineEnd = (this.lineStarts[line] ?? this.text.length + 1) - 1;
    const length = Math.max(1, Math.min(end, lineEnd, start + CONTEXT_CHARACTERS) - start);
    const from = Math.max(lineStart, start - CONTEXT_CHARACTERS);
    const to = Math.min(lineEnd, start + length + CONTEXT_CHARACTERS);
    // What marks a password may stand outside the part that is shown.
    const reach = Math.max(0, from - MASKING_REACH);
    let shown = maskPasswords(this.text.slice(reach, to + MASKING_REACH)).slice(from - reach, to - reach);
    this.literals ??= new Literals(this.text, this.dialect);
    for (const hidden of this.literals.hiddenParts({ start: from, end: to }, [{ start, end }, ...strings])) {
      const [first, last] = [Math.max(hidden.start, from) - from, Math.min(hidden.end, to) - from];
      if (first < last) shown = shown.slice(0, first) + '*'.repeat(last - first) + shown.slice(last);
    }
    const lead = from > lineStart ? '…' : '';
    const excerpt = detached(lead + shown.replace(/\r$/, '') + (to < lineEnd ? '…' : ''));
    return { line, column, excerpt, underline: { start: start - from + lead.length, length } };
  }
}
