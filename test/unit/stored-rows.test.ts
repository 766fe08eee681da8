import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { newDuplicates, outOfOrder } from '../../src/checks/stored-rows/compare/order.js';
import { planSamples } from '../../src/checks/stored-rows/plan.js';
import { adopt } from '../../src/twin/rows/pages/heap-row.js';
import { itemsOf } from '../../src/twin/rows/pages/page.js';
import { countPages, PageReader, PageWriter } from '../../src/twin/rows/pages/relation-file.js';
import { shareOut, spreadOver } from '../../src/twin/rows/pages/spread.js';

const MB = 2 ** 20;

test('a spread visits each page once, and any beginning of it leaves no long gap', () => {
  for (const count of [0, 1, 2, 3, 8, 9, 1000, 1025]) {
    const order = [...spreadOver(count)];
    assert.deepEqual(
      order.toSorted((a, b) => a - b),
      [...Array(count).keys()],
    );
    const first = order.slice(0, 20).sort((a, b) => a - b);
    assert.ok(first.every((page, at) => page - (first[at - 1] ?? 0) <= Math.max(1, count / 8)));
  }
});

test('small tables are whole, and large ones share the rest', () => {
  assert.deepEqual(shareOut(100, [500, 10, 0, 80]), [45, 10, 0, 45]);
  assert.deepEqual(shareOut(Number.POSITIVE_INFINITY, [500, 10]), [500, 10]);
});

test('the sample fits the scratch folder and the size asked for', () => {
  const megabytes = (freeBytes, sampleBytes) => {
    const sources = new Map([1, 100, 1000].map((size, oid) => [oid, { size, isShared: false }]));
    const stage = { geometry: { pageBytes: 8192 }, measure: ({ size }) => size * MB };
    const { allowances } = planSamples([{ sources, subjects: [] }], stage, freeBytes, sampleBytes);
    return [...allowances.values()].map(({ bytes }) => bytes / MB);
  };
  assert.deepEqual(megabytes(10_000 * MB), [1, 15.5, 15.5]);
  assert.deepEqual(megabytes(55 * MB), [1, 5, 5]);
  assert.deepEqual(megabytes(10_000 * MB, 401 * MB), [1, 100, 300]);
  assert.deepEqual(megabytes(1000 * MB, Number.POSITIVE_INFINITY), [1, 100, 200]);
});

test('one row that moves is one difference, however many it passes', () => {
  assert.deepEqual(
    outOfOrder([9, 1, 2, 3, 4], (place) => place),
    [9],
  );
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(50)), (places) => {
      const moved = outOfOrder(places, (place) => place);
      const rest = places.filter((place) => !moved.includes(place));
      return rest.every((place, at) => at === 0 || rest[at - 1] < place);
    }),
    { seed: 1 },
  );
});

test('only duplicates that are new count, and nulls only where they are equal', () => {
  const ranked = (...ranks) => ranks.map((rank, at) => ({ tid: `t${at}`, rank, hasNull: at >= 4 }));
  const sides = [ranked(1, 1, 2, 3, 4, 5), ranked(1, 1, 2, 2, 3, 3)];
  assert.deepEqual(newDuplicates(sides, false), ['t2', 't3']);
  assert.deepEqual(newDuplicates(sides, true), ['t2', 't3', 't4', 't5']);
});

test("a running server's later transactions do not reach the twin", () => {
  const flagsAfter = (xmin, xmax, flags, transaction = 1000) => {
    const bytes = Buffer.alloc(32);
    bytes.writeUInt32LE(xmin, 0);
    bytes.writeUInt32LE(xmax, 4);
    bytes.writeUInt16LE(flags, 20);
    return adopt({ bytes, number: 1 }, 0, { transaction, group: 1 }) ? bytes.readUInt16LE(20) : 'left out';
  };
  assert.equal(flagsAfter(900, 950, 0), 0, 'the twin knows both');
  assert.equal(flagsAfter(1000, 0, 0x0800), 'left out');
  assert.equal(flagsAfter(1000, 0, 0x0900), 0x0b00, 'known to be committed, so frozen');
  assert.equal(flagsAfter(900, 1001, 0), 0x0800, 'not yet deleted');
  assert.equal(flagsAfter(2 ** 32 - 5, 0, 0x0800, 10), 0x0800, 'before the wraparound');
});

test('a page that is no page is unreadable, and one of zeros is empty', () => {
  assert.deepEqual(itemsOf(Buffer.alloc(8192)), []);
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 64, maxLength: 64 }), (start) => {
      return itemsOf(Buffer.concat([start, Buffer.alloc(8192 - 64, 1)])) === undefined;
    }),
    { seed: 1 },
  );
});

test('a page in a later segment makes the earlier ones full, and emptying removes them', (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'lt-segments-'));
  t.after(() => rmSync(folder, { recursive: true }));
  const [path, geometry] = [join(folder, '16384'), { pageBytes: 16, segmentPages: 4 }];
  writeFileSync(path, '');
  const writer = new PageWriter(path, geometry);
  writer.write(9, Buffer.alloc(16, 7));
  assert.equal(countPages(path, geometry), 10);
  const reader = new PageReader(path, geometry);
  assert.deepEqual([reader.read(9), reader.read(10)], [Buffer.alloc(16, 7).fill(0, 0, 8), undefined]);
  reader.close();
  writer.empty();
  assert.deepEqual([readdirSync(folder), statSync(path).size], [['16384'], 0]);
});
