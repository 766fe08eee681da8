// A statement with some of its tokens written otherwise.
import type { Token } from './tokens.js';

export type Edit = { start: number; end: number; text: string };

/** Keeps the lines where they are. */
export function edited(text: string, edits: Edit[]): string {
  let result = '';
  let copied = 0;
  for (const edit of edits) {
    if (edit.start < copied) continue;
    result += text.slice(copied, edit.start) + edit.text + text.slice(edit.start, edit.end).replace(/[^\n]/g, '');
    copied = edit.end;
  }
  return result + text.slice(copied);
}

/** `spell` gives a token's new text, or undefined to keep it. Comments go, and `starts` says where each token now stands. */
export function respelled(
  text: string,
  tokens: Token[],
  spell: (token: Token, at: number) => string | undefined,
): { text: string; starts: number[] } {
  let result = '';
  const starts = tokens.map((token, at) => {
    if (token.start > (tokens[at - 1]?.end ?? token.start)) result += ' ';
    const position = result.length;
    result += spell(token, at) ?? text.slice(token.start, token.end);
    return position;
  });
  return { text: result, starts };
}
