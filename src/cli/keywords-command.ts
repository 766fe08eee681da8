import { CATEGORY_NAMES, incrementalKeywords, type Keyword } from '../checks/keywords/categories.js';
import { askKeywords, type KeywordList, requireBindir, storedKeywords } from '../checks/keywords/sources.js';
import { UsageError } from '../errors.js';
import { renderJson } from '../report/json.js';
import { isRoot, NOBODY } from '../system/owner.js';
import { giveUpRoot } from '../system/seal/ways.js';
import { Workspace } from '../system/workspace.js';
import { compareText, count } from '../text.js';
import { parseArguments } from './arguments.js';
import { CHECK_OPTIONS } from './option-table.js';
import { print } from './output.js';

export async function keywordsCommand(argv: string[], signal: AbortSignal): Promise<number> {
  const args = parseArguments(
    argv,
    CHECK_OPTIONS.filter(({ long }) => ['format', 'no-seal'].includes(long)),
  );
  const format = args.text('format') ?? 'text';
  const problems = [
    ...args.problems,
    ...(args.operands.length === 2
      ? []
      : ['keywords needs two sides, each a major version or a bin folder: lt_upgrade_check keywords 13 17']),
    ...(['text', 'json'].includes(format) ? [] : [`keywords has the formats text and json, not "${format}".`]),
  ];
  if (problems.length > 0) throw new UsageError(...problems);
  const [before, after] = await readSides(
    args.operands.map((side) => storedKeywords(side) ?? requireBindir(side)),
    signal,
    args.has('no-seal'),
  );
  if (!before || !after) return 2;
  const difference = differenceOf(before, after);
  return (await print(format === 'json' ? renderJson(difference) : [asText(difference)])) ? 0 : 2;
}

async function readSides(
  sides: (KeywordList | string)[],
  signal: AbortSignal,
  noSeal: boolean,
): Promise<KeywordList[]> {
  if (sides.every((side) => typeof side !== 'string')) return sides;
  // There is no cluster whose owner we could become, and no server runs as root.
  if (isRoot()) giveUpRoot(NOBODY);
  const workspace = new Workspace();
  try {
    const lists: KeywordList[] = [];
    for (const side of sides)
      lists.push(
        typeof side === 'string' ? await askKeywords({ signal, workspace, progress: () => {} }, side, noSeal) : side,
      );
    return lists;
  } finally {
    await workspace.dispose();
  }
}

interface Difference {
  old: string;
  new: string;
  incremental: { word: string; before?: Keyword; after: Keyword }[];
  removed: string[];
  plpgsql: { reserved: string[]; released: string[] };
}

function differenceOf(before: KeywordList, after: KeywordList): Difference {
  const without = (these: string[], those: string[]): string[] => these.filter((word) => !those.includes(word)).sort();
  return {
    old: before.version,
    new: after.version,
    incremental: [...incrementalKeywords(before.keywords, after.keywords).values()].sort((a, b) =>
      compareText(a.word, b.word),
    ),
    removed: without([...before.keywords.keys()], [...after.keywords.keys()]),
    plpgsql: {
      reserved: without(after.procedural, before.procedural),
      released: without(before.procedural, after.procedural),
    },
  };
}

function asText({ old, new: target, incremental, removed, plpgsql }: Difference): string {
  const state = (keyword?: Keyword): string => (keyword ? CATEGORY_NAMES[keyword.category] : 'no keyword');
  const listed = (title: string, words: string[]): string[] =>
    words.length > 0 ? [`${title}: ${words.join(', ')}`] : [];
  return [
    `${count(incremental.length, 'word is', 'words are')} new or more reserved from ${old} to ${target}`,
    ...incremental.map(
      ({ word, before, after }) =>
        `  ${word.padEnd(18)}${state(before)} -> ${state(after)}${after.isBareLabel ? '' : '; needs AS as a column alias'}`,
    ),
    ...listed('No longer keywords', removed),
    ...listed('Newly reserved in PL/pgSQL', plpgsql.reserved),
    ...listed('No longer reserved in PL/pgSQL', plpgsql.released),
    '',
  ].join('\n');
}
