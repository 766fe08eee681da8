import { getOrAdd } from '../../collections.js';
import type { Draft } from '../../model/draft.js';
import { compareText, count } from '../../text.js';
import { describeKeyword, type Keyword } from './categories.js';

const MOST_LISTED = 100;

export type ObjectPlace = Pick<
  Draft,
  'database' | 'objectType' | 'object' | 'line' | 'column' | 'excerpt' | 'underline'
>;

interface UsesOfWord {
  keyword: Keyword;
  objects: number;
  first: { label: string; site: ObjectPlace }[];
}

/** Uses of new keywords that break nothing. They become one warning a word, however many there are. */
export class HarmlessUses {
  private readonly byWord = new Map<string, UsesOfWord>();
  private readonly failing = new Set<string | undefined>();

  /** A word that is an error somewhere gets no such warning. Returns the same findings. */
  except(findings: Draft[]): Draft[] {
    for (const { severity, subject } of findings) if (severity === 'error') this.failing.add(subject);
    return findings;
  }

  /** `locate` is called only for the sites that will be listed. */
  add(
    word: string,
    keyword: Keyword,
    database: string | undefined,
    object: ObjectPlace,
    locate?: () => ObjectPlace,
  ): void {
    const uses = getOrAdd(this.byWord, word, (): UsesOfWord => ({ keyword, objects: 0, first: [] }));
    const label = `${database ? `${database}: ` : ''}${object.objectType} ${object.object}`;
    uses.objects++;
    // Keeping the first in sorted order makes the report the same whichever database finishes first.
    if (uses.first.length === MOST_LISTED && compareText(label, uses.first.at(-1)?.label) >= 0) return;
    const position = uses.first.findIndex((entry) => compareText(label, entry.label) < 0);
    uses.first.splice(position < 0 ? uses.first.length : position, 0, {
      label,
      site: { database, ...object, ...locate?.() },
    });
    uses.first.splice(MOST_LISTED);
  }

  findings(version: string): Draft[] {
    return [...this.byWord]
      .filter(([word]) => !this.failing.has(word))
      .map(([word, { keyword, objects, first }]) => ({
        ...first[0]?.site,
        kind: 'keyword-in-use',
        severity: 'warning',
        subject: word,
        identity: word,
        message: `${describeKeyword(word, keyword, version)}. It is a name in ${count(objects, 'object')}, where it goes on working${keyword.isBareLabel ? '' : '; as a column alias it needs AS'}.`,
        remedy: `nothing has to change. To be safe in later versions, rename it or write "${word}" in double quotes.`,
        related: first.length > 1 ? first.slice(1).map(({ label }) => label) : undefined,
      }));
  }
}
