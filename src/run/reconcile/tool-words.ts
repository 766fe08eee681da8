// Which findings the upgrade tool's own words are about.
import { basename } from 'node:path';
import { getOrAdd, groupBy, unique } from '../../collections.js';
import type { Draft } from '../../model/draft.js';
import { KINDS } from '../../model/kinds/index.js';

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

/** For a line of one of the tool's reports, the finding that is the same problem. */
export function reportLineFinder(earlier: Draft[]): (echo: Draft) => Draft[] {
  const byDatabase = groupBy(earlier, ({ database }) => database);
  const finders = new Map<string, Finder>();
  return ({ subject: file = '', database, object: line = '' }) => {
    const find = getOrAdd(finders, `${file}/${database ?? ''}`, () => {
      const candidates = database ? (byDatabase.get(database) ?? []) : earlier;
      return finderAmong(
        candidates.filter(({ kind, severity }) => severity === 'error' && KINDS[kind].toolFile?.test(file)),
      );
    });
    const found = find(line.replaceAll('"', ''));
    return found ? [found] : [];
  };
}

/** Whether the tool's words, or the names of the reports that it wrote, are about this finding. */
export function isComplainedOf(
  { kind, subject = '', file }: Draft,
  words: string,
  reportFiles: string[] = [],
): boolean {
  const { toolComplaints = [], toolFile } = KINDS[kind];
  return (
    toolComplaints.some(([complaint, subjects]) => complaint.test(words) && (subjects?.test(subject) ?? true)) ||
    reportFiles.some((name) => toolFile?.test(name)) ||
    (file !== undefined && /^\d+(_fsm|_vm)?(\.\d+)?$/.test(basename(file)) && words.includes(`/${basename(file)}"`))
  );
}
