import { allFinished } from '../collections.js';
import type { Servers } from './context.js';

export type Both<Item> = [old: Item, upgraded: Item];
export type SideIndex = 0 | 1;

export function onBoth<Item, Result>(
  [before, after]: Both<Item>,
  use: (item: Item, side: SideIndex) => Promise<Result>,
): Promise<Both<Result>> {
  return allFinished([use(before, 0), use(after, 1)]);
}

export function serversOf<Own extends Servers>({ oldServer, newServer }: Own): Both<Own['oldServer' | 'newServer']> {
  return [oldServer, newServer];
}
