import { uniqueBy } from '../../../collections.js';
import { MAX_STATEMENT_LENGTH, tooLong } from '../limits.js';
import type { Sighting } from './reader.js';

const MOST_BRANCHES = 200;

interface Text extends Pick<Sighting, 'text' | 'line' | 'branch'> {
  lastLine: number;
}

const empty = (): Text[] => [{ text: '', line: 0, lastLine: 0 }];
const copied = (texts: Text[]): Text[] => texts.map((text) => ({ ...text }));

/** The statement that psql has not yet sent. An `\if` in the middle of it gives it a text for each branch. */
export class QueryBuffer {
  private texts = empty();
  /** For each open `\if`: the texts before it, and those that its branches have ended with. */
  private readonly blocks: { before: Text[]; after: Text[] }[] = [];

  get text(): string {
    return this.texts[0]?.text ?? '';
  }

  /** Each piece keeps its line. */
  append(piece: string, number: number): void {
    for (const each of this.texts) {
      if (each.text === '') [each.text, each.line] = [piece.trimStart(), number];
      else each.text += '\n'.repeat(number - each.lastLine) + piece;
      each.lastLine = number;
      if (each.text.length > MAX_STATEMENT_LENGTH) throw tooLong(each.line);
    }
  }

  take(): Pick<Sighting, 'text' | 'line' | 'branch'>[] {
    const { texts } = this;
    this.texts = empty();
    return texts.flatMap(({ text, line, branch }) => (text === '' ? [] : { text: text.trimEnd(), line, branch }));
  }

  startBlock(number: number): void {
    if (this.blocks.push({ before: copied(this.texts), after: [] }) > MOST_BRANCHES) throw tooBranched(number);
  }

  /** One earlier text is enough to reach a further branch. */
  endBranch(isSkipped: boolean, branch: Sighting['branch']): void {
    const block = this.blocks.at(-1);
    if (!block) return;
    const before = new Set(block.before.map(({ text }) => text.trimEnd()));
    for (const each of isSkipped ? [] : this.texts) {
      const hasGrown = each.text !== '' && !before.has(each.text.trimEnd());
      block.after.push({ ...each, branch: each.branch ?? (hasGrown ? branch : undefined) });
    }
    this.texts = copied(block.after.length > 0 ? block.before.slice(0, 1) : block.before);
  }

  endBlock(number: number): void {
    const after = this.blocks.pop()?.after ?? [];
    if (after.length > 0) this.texts = uniqueBy(after, ({ text }) => text.trimEnd());
    if (this.texts.length > MOST_BRANCHES) throw tooBranched(number);
  }
}

function tooBranched(line: number): Error {
  return new Error(
    `line ${line}: it is inside more than ${MOST_BRANCHES} branches of \\if, and the rest was not read; split it`,
  );
}
