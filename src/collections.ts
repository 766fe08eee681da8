/** Computes a fact once for each owner, however many checks ask for it. */
export function once<Owner extends object, Fact>(compute: (owner: Owner) => Fact): (owner: Owner) => Fact {
  const facts = new WeakMap<Owner, Fact>();
  return (owner) => {
    if (!facts.has(owner)) facts.set(owner, compute(owner));
    return facts.get(owner) as Fact;
  };
}

/** The same for each key. */
export function oncePer<Owner extends object, Fact>(
  compute: (owner: Owner, key: string) => Fact,
): (owner: Owner, key: string) => Fact {
  const facts = once((_: Owner) => new Map<string, Fact>());
  return (owner, key) => getOrAdd(facts(owner), key, () => compute(owner, key));
}

export function getOrAdd<Key, Value>(map: Map<Key, Value>, key: Key, create: () => Value): Value {
  let value = map.get(key);
  if (value === undefined) {
    value = create();
    map.set(key, value);
  }
  return value;
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, [Item, ...Item[]]> {
  const groups = new Map<Key, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function unique<Item>(items: Iterable<Item>): Item[] {
  return [...new Set(items)];
}

export function uniqueBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => unknown): Item[] {
  return [...groupBy(items, keyOf).values()].map(([first]) => first);
}

export function sum(numbers: number[]): number {
  return numbers.reduce((total, value) => total + value, 0);
}

export function wordSet(words: string): ReadonlySet<string> {
  return new Set(words.trim().split(/\s+/));
}

/** Like Promise.all, but no task is still running when it rejects, so the caller can safely clean up. */
export async function allFinished<Tasks extends readonly unknown[] | []>(
  tasks: Tasks,
): Promise<{ -readonly [Index in keyof Tasks]: Awaited<Tasks[Index]> }> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}
