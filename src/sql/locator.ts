import type { Finding, Position } from '../report/types.js';
import { detached, maskPasswords } from '../text.js';
import type { Span } from './program.js';

const CONTEXT_CHARACTERS = 70;
const MASKING_REACH = 400;

export type Place = Required<Pick<Finding, 'line' | 'column' | 'excerpt' | 'underline'>>;

/** Turns offsets in a text into lines, columns and excerpts. */
export class Locator {
  private readonly lineStarts = [0];
  /** The second halves of characters that take two UTF-16 units. */
  private readonly trailingUnits: number[];

  constructor(private readonly text: string) {
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.lineStarts.push(at + 1);
    this.trailingUnits = Array.from(text.matchAll(/[\udc00-\udfff]/g), ({ index }) => index);
  }

  position(offset: number): Position {
    const line = countUpTo(this.lineStarts, offset);
    const lineStart = this.lineStarts[line - 1] ?? 0;
    const doubled = countUpTo(this.trailingUnits, offset) - countUpTo(this.trailingUnits, lineStart);
    return { line, column: offset - lineStart - doubled + 1 };
  }

  place({ start, end }: Span): Place {
    const { line, column } = this.position(start);
    const lineStart = this.lineStarts[line - 1] ?? 0;
    const lineEnd = (this.lineStarts[line] ?? this.text.length + 1) - 1;
    const length = Math.max(1, Math.min(end, lineEnd, start + CONTEXT_CHARACTERS) - start);
    const from = Math.max(lineStart, start - CONTEXT_CHARACTERS);
    const to = Math.min(lineEnd, start + length + CONTEXT_CHARACTERS);
    // What marks a password may stand outside the part that is shown.
    const reach = Math.max(0, from - MASKING_REACH);
    const shown = maskPasswords(this.text.slice(reach, to + MASKING_REACH)).slice(from - reach, to - reach);
    const lead = from > lineStart ? '…' : '';
    const excerpt = detached(lead + shown.replace(/\r$/, '') + (to < lineEnd ? '…' : ''));
    return { line, column, excerpt, underline: { start: start - from + lead.length, length } };
  }
}

/** How many of the sorted numbers are at most the limit. */
function countUpTo(sorted: number[], limit: number): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
