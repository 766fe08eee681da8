import type { Scope, Source } from './program.js';
import { readString } from './strings.js';
import { argumentsAt, depthChange, isName, keyAt, type Token } from './tokens.js';

/** What stands for white space inside a string or a quoted name, so that a space always parts two tokens. */
export const INNER_SPACE = '·';

/** Tokens as one line in lower case, with a space on both sides of each, so that a pattern can describe them. */
export class Phrase {
  readonly text: string;
  private readonly starts: number[] = [];

  constructor(
    readonly tokens: Token[],
    readonly source: Source,
    readonly scope?: Scope,
    /** The variables that receive its result. */
    readonly into: string[] = [],
  ) {
    let text = ' ';
    for (const token of tokens) {
      this.starts.push(text.length);
      text += `${token.key || this.spelling(token).toLowerCase().replace(/\s/g, INNER_SPACE)} `;
    }
    this.text = text;
  }

  /** The first token of each match. A pattern starts with a space. */
  matches(pattern: RegExp): { at: number; groups: (string | undefined)[] }[] {
    if (!pattern.test(this.text)) return [];
    let at = 0;
    return Array.from(this.text.matchAll(new RegExp(pattern, 'g')), (match) => {
      while ((this.starts[at] ?? Number.POSITIVE_INFINITY) <= match.index) at++;
      return { at, groups: match.slice(1) };
    });
  }

  key(at: number): string {
    return keyAt(this.tokens, at);
  }

  /** The arguments of the call whose name is at this token. */
  argumentsOf(at: number): Token[][] {
    return argumentsAt(this.tokens, at + 1);
  }

  /** Undefined if it is no string, or if part of it is known only at run time. */
  stringOf(token: Token | undefined, outermost: string): string | undefined {
    if (token?.kind !== 'string') return undefined;
    const { text, dialect, hasGaps, origin } = this.source;
    for (let at = token.start; hasGaps && at < token.end; at++) {
      if (text[at] === 'x' && outermost[origin(at)] !== 'x') return undefined;
    }
    return readString(text, token, dialect).text;
  }

  /** The bracket that opens around this token, or -1. */
  enclosing(at: number): number {
    for (let index = at - 1, depth = 0; index >= 0; index--) {
      depth += depthChange(this.key(index));
      if (depth > 0) return index;
    }
    return -1;
  }

  /** The first token of the operand that ends at this one: a name with its qualifiers, a call, or a constant. */
  operandStart(end: number): number {
    let start = this.key(end) === ')' ? Math.max(0, this.enclosing(end)) : end;
    const isCall = start < end && isName(this.tokens[start - 1]) && !NEVER_CALLED.test(this.key(start - 1));
    if (isCall) start--;
    while (start > 1 && this.key(start - 1) === '.') start -= 2;
    return start;
  }

  private spelling(token: Token): string {
    if (token.kind === 'quoted') return token.value;
    const { text, dialect } = this.source;
    return token.kind === 'string' ? `'${readString(text, token, dialect).text}'` : text.slice(token.start, token.end);
  }
}

const NEVER_CALLED = /^(select|where|and|or|not|when|then|else|on|by|in|as|from|return|values)$/;
