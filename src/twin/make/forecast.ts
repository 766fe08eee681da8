// What a twin will cost, before it is made. The constants are fitted to the clusters of docs/figures.md.
import type { ControlData } from '../../cluster/control-data.js';
import { sum } from '../../collections.js';
import type { DatabaseInventory, Inventory } from './inventory.js';

const FIXED_SECONDS = 2;
const EMPTY_DATABASE_BYTES = 8 * 2 ** 20;

export function secondsFor({ relations, routines, largeObjects }: DatabaseInventory): number {
  return 0.8 + 0.001 * relations + 0.001 * routines + 0.0002 * largeObjects;
}

/** A database is one job's work, however large. */
export function forecastSeconds({ old: { databases } }: Inventory, jobs: number): number {
  const each = databases.map(secondsFor);
  return FIXED_SECONDS + Math.max(sum(each) / jobs, ...each);
}

/** The new catalogs and their dumps, an empty page for each index, and the WAL that the restore holds at once. */
export function restoreBytes(
  { old: { databases } }: Inventory,
  oldBytes: number,
  { pageBytes, walSegmentBytes }: ControlData,
): number {
  const beyondEmpty = Math.max(0, oldBytes - (databases.length + 1) * EMPTY_DATABASE_BYTES);
  // The restore replaces postgres and template1.
  const added = Math.max(0, databases.length - 2) * EMPTY_DATABASE_BYTES;
  const indexes = sum(databases.map(({ relations, tables }) => relations - tables));
  return added + 2 * beyondEmpty + indexes * pageBytes + Math.max(48 * 2 ** 20, 3 * walSegmentBytes);
}
