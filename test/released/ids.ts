import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

const STORED = JSON.parse(readFileSync(new URL('ids.json', import.meta.url), 'utf8'));

/** Waiver files hold ids, so none may change or go. One that is made from a folder's name differs in each test. */
export function assertStoredIds(cluster, { findings }, { home }) {
  const today = findings.filter(({ object }) => !object?.startsWith(home)).map(({ id, kind }) => `${id} ${kind}`);
  assert.deepEqual(today, STORED[cluster]);
}
