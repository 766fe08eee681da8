/** Every number below `count`, in an order of which each beginning is spread evenly: first, last, middle, quarters. */
export function* spreadOver(count: number): Generator<number> {
  if (count > 0) yield 0;
  if (count > 1) yield count - 1;
  const bits = Math.ceil(Math.log2(Math.max(count, 1)));
  for (let turn = 1; turn < 2 ** bits; turn++) {
    let reversed = 0;
    for (let bit = 0; bit < bits; bit++) reversed = reversed * 2 + ((turn >>> bit) & 1);
    if (reversed < count - 1) yield reversed;
  }
}

/** Divides a budget: whoever wants less than an even share gets all, and the others share the rest. */
export function shareOut(budget: number, wants: number[]): number[] {
  const shares = wants.map(() => 0);
  const bySize = wants.map((want, at) => ({ want, at })).sort((left, right) => left.want - right.want);
  let left = budget;
  bySize.forEach(({ want, at }, done) => {
    const share = Math.min(want, left / (wants.length - done));
    shares[at] = share;
    left -= share;
  });
  return shares;
}
