import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ControlData } from '../../cluster/control-data.js';
import { attempt } from '../../errors.js';

export function parsePosition(text = ''): bigint {
  const [high = '0', low = '0'] = text.split('/');
  return (BigInt(`0x${high}`) << 32n) + BigInt(`0x${low}`);
}

export const asFileName = (number: bigint | number): string => number.toString(16).toUpperCase().padStart(8, '0');

/** A cluster's timeline, and those that it came from. Each promotion begins a new one. */
export class Timelines {
  /** A server refuses the pages of an earlier timeline unless this file lists it. */
  readonly history?: { name: string; text: Buffer };
  private readonly current: number;
  private readonly ancestors: { id: number; endsAt: bigint }[];

  constructor(walFolder: string, { values }: ControlData) {
    // From a promotion until the next checkpoint, only the second names the new one.
    const labels = ["Latest checkpoint's TimeLineID", "Min recovery ending loc's timeline"];
    this.current = Math.max(...labels.map((label) => Number(values.get(label) ?? 0)));
    const name = `${asFileName(this.current)}.history`;
    const text = attempt(() => readFileSync(join(walFolder, name)));
    this.history = text && { name, text };
    const lines = text?.toString('latin1').matchAll(/^\s*(\d+)\s+([\dA-F]+\/[\dA-F]+)/gm) ?? [];
    this.ancestors = Array.from(lines, ([, id, end]) => ({ id: Number(id), endsAt: parsePosition(end) }));
  }

  at(position: bigint): number {
    return this.ancestors.find(({ endsAt }) => position < endsAt)?.id ?? this.current;
  }
}
