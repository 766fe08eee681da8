/** How the two sides disagree about a dependant. Rows are known by their ctids in the sample. */
export interface Difference {
  about: 'values' | 'order' | 'search';
  tested: number;
  /** The rows that differ, those that raise an error included. */
  count: number;
  rows: string[];
  /** The SQLSTATE of the error that only the upgraded side raises, and for which rows. */
  raises?: { code: string; rows: string[] };
  /** The rows that only on the upgraded side break the index's unique or exclusion constraint. */
  conflicts?: string[];
}

export interface Comparison {
  tested: number;
  difference?: Difference;
}

/** No difference if there are no rows. */
export function comparison(
  about: Difference['about'],
  tested: number,
  rows: string[],
  more: Partial<Difference> = {},
): Comparison {
  return { tested, difference: rows.length > 0 ? { about, tested, count: rows.length, rows, ...more } : undefined };
}

/** The row's ctid in the real table, where `blocks` says which of its pages the sample has. */
export function realCtid(tid: string, blocks: number[]): [block: number, item: number] {
  const [block = 0, item = 0] = tid.slice(1, -1).split(',').map(Number);
  return [blocks[block] ?? block, item];
}
