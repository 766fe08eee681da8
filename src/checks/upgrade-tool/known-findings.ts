import { getOrAdd, groupBy, unique } from '../../collections.js';
import type { Draft } from '../../model/draft.js';
import { KINDS } from '../../model/kinds/index.js';
import type { ReportedItem } from './output.js';

type Finder = (line: string) => Draft | undefined;

function plainName({ object }: Draft): string {
  return (object ?? '\0').replaceAll('"', '').replace(/\(.*/, '');
}

/** Finds the one with the longest name that a line holds, in a time that does not grow with their number. */
function finderAmong(findings: Draft[]): Finder {
  const byName = groupBy(findings, plainName);
  const lengths = unique([...byName.keys()].map(({ length }) => length)).sort((left, right) => right - left);
  // A name with a line break takes several lines of the tool's report.
  const byPart = new Map(
    [...byName].flatMap(([name, [first]]) => name.split('\n').map((part): [string, Draft] => [part.trim(), first])),
  );
  return (line) => {
    for (const length of lengths) {
      for (let at = 0; at + length <= line.length; at++) {
        const named = byName.get(line.slice(at, at + length));
        if (named) return named[0];
      }
    }
    return byPart.get(line);
  };
}

/** For each line of the tool's reports, the finding of another check that is the same problem. */
export function findingsOfItems(items: ReportedItem[], earlier: Draft[]): (Draft | undefined)[] {
  const byDatabase = groupBy(earlier, ({ database }) => database);
  const finders = new Map<string, Finder>();
  return items.map(({ file, database, text }) => {
    const find = getOrAdd(finders, `${file}/${database ?? ''}`, () => {
      const candidates = database ? (byDatabase.get(database) ?? []) : earlier;
      return finderAmong(candidates.filter(({ kind }) => KINDS[kind].toolFile?.test(file)));
    });
    return find(text.replaceAll('"', ''));
  });
}
