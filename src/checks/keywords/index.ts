import { readMode } from '../../catalog/mode.js';
import { ApplicationCode } from '../../code/application-code.js';
import type { Code } from '../../code/code.js';
import { unread } from '../../code/unread.js';
import { groupBy, once, uniqueBy } from '../../collections.js';
import { type Database, newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { WordSieve } from '../../sql/word-sieve.js';
import { count } from '../../text.js';
import type { Check } from '../check.js';
import { loses } from './categories.js';
import { brokenName, brokenUse, modeNotAsked, nameBreaks, nameSite, strictUse, unclosedText } from './findings.js';
import { closeGrammars, createJudge, grammarOf, grammarOfMode, keywordNamesOf, type ModeGrammar } from './grammars.js';
import { HarmlessUses } from './harmless-uses.js';
import type { WordUse } from './judge-program.js';
import { judgeProgram } from './judge-program.js';
import { findSharedKeywordNames, type KeywordName } from './names.js';
import { LISTS_TYPES, plainUses } from './plain-uses.js';

const ownJudge = once((database: Database) => createJudge(database, false));
const extensionJudge = once((database: Database) => createJudge(database, true));
// --strict is for the user's stored code: not for an extension's, nor for the application's statements.
const onlyChangesMatter = (code: Code): boolean => Boolean(code.stored.extension) || code instanceof ApplicationCode;

export const keywords: Check = {
  id: 'keywords',
  description: 'new and more reserved keywords in object names and stored code',
  allClear: 'no keyword is in the way',
  begin() {
    const harmless = new HarmlessUses();
    return {
      async cluster(servers) {
        const { session } = servers.oldServer;
        const grammar = await grammarOfMode(servers, await readMode(session), session);
        return judgeNames(servers, grammar, harmless, await findSharedKeywordNames(session, [...grammar.sought]));
      },

      async database(database) {
        const { names, failures } = await keywordNamesOf(database);
        return [
          ...judgeNames(database.servers, await grammarOf(database), harmless, names, database.name),
          ...failures.map(unread),
        ];
      },

      async code(database) {
        const grammar = await grammarOf(database);
        return {
          words: [...grammar.sought, ...LISTS_TYPES],
          async inspect(code) {
            const { outline } = code;
            if (!outline) return describeUses(database, grammar, harmless, code, wordsInOtherLanguage(code, grammar));
            if (!code.mayRunSql && !code.holdsAnyOf(grammar.sought)) return unclosedText(code, outline);
            const [sought, judgeOf] = onlyChangesMatter(code)
              ? [grammar.changes, extensionJudge]
              : [grammar.sought, ownJudge];
            const plain = plainUses(code, outline, sought, grammar.changes);
            const program = plain ? undefined : code.program();
            const uses = plain ?? (program ? await judgeProgram(program, await judgeOf(database)) : []);
            // In a stored expression the server writes grammar, such as a domain's VALUE, in capitals, and names never.
            const names = code.isStoredParsed
              ? uses.filter(({ start, end, word }) => code.text.slice(start, end) !== word.toUpperCase())
              : uses;
            return [...unclosedText(code, outline), ...describeUses(database, grammar, harmless, code, names)];
          },
        };
      },

      async afterScan(servers) {
        const grammars = await closeGrammars(servers);
        const changed = new Set(grammars.flatMap(({ changes }) => [...changes.keys()]));
        const { strict, allowedKeywords } = servers.runOptions;
        const version = newVersionOf(servers);
        const summary = [
          `${count(changed.size, 'word is', 'words are')} new or more reserved in ${version}`,
          ...(strict ? ['strict mode'] : []),
          ...(allowedKeywords.length > 0 ? [`accepted by --allow-keyword: ${allowedKeywords.join(', ')}`] : []),
        ];
        const notAsked = grammars.flatMap(({ mode, whyNotInMode }) =>
          whyNotInMode ? [modeNotAsked(mode, whyNotInMode, version)] : [],
        );
        return { findings: [...harmless.findings(version), ...notAsked], summary: summary.join('; ') };
      },
    };
  },
};

function judgeNames(
  servers: Servers,
  grammar: ModeGrammar,
  harmless: HarmlessUses,
  names: KeywordName[],
  database?: string,
): Draft[] {
  const { strict, allowedKeywords } = servers.runOptions;
  const findings = names.flatMap((entry) => {
    const keyword = grammar.newKeywords.get(entry.name);
    if (!keyword || entry.named.extension || allowedKeywords.includes(entry.name)) return [];
    if (nameBreaks(entry, grammar.changes.get(entry.name))) return [brokenName(entry, keyword, newVersionOf(servers))];
    if (strict) return [strictUse(nameSite(entry), entry.name, keyword, newVersionOf(servers))];
    harmless.add(entry.name, keyword, database, nameSite(entry));
    return [];
  });
  return harmless.except(findings);
}

function describeUses(
  { servers, name: database }: Database,
  grammar: ModeGrammar,
  harmless: HarmlessUses,
  code: Code,
  uses: WordUse[],
): Draft[] {
  const { strict, allowedKeywords } = servers.runOptions;
  const version = newVersionOf(servers);
  const found = [
    ...groupBy(
      uniqueBy(uses, ({ start }) => start),
      ({ word }) => word,
    ),
  ].flatMap(([word, all]) => {
    const keyword = grammar.newKeywords.get(word);
    if (!keyword) return [];
    const isAllowed = allowedKeywords.includes(word);
    // Accepting a word does not mend code that is known to break.
    const breaks = ({ outcome }: WordUse): boolean =>
      !code.isStoredParsed && outcome !== 'harmless' && !(isAllowed && outcome === 'unsettled');
    const findings = all.filter(breaks).map((use) => brokenUse(code, use, keyword, version));
    const [first, ...others] = all.filter((use) => !breaks(use));
    if (!first || isAllowed || onlyChangesMatter(code)) return findings;
    if (strict) {
      const otherUses = others.length > 0 ? others.map(({ start }) => code.lines.position(start)) : undefined;
      findings.push(strictUse(code.named, word, keyword, version, code.lines.place(first), otherUses));
    } else harmless.add(word, keyword, database, code.named, () => code.lines.place(first));
    return findings;
  });
  return harmless.except(found);
}

/** The first use of each newly restricted word in a body that we cannot read. */
function wordsInOtherLanguage(code: Code, { changes }: ModeGrammar): WordUse[] {
  const restricted = [...code.words].filter((word) => {
    const change = changes.get(word);
    return change && (loses(change, 'column') || loses(change, 'function'));
  });
  const uses: WordUse[] = [];
  if (restricted.length === 0) return uses;
  new WordSieve(restricted).find(code.text, (word, start) => {
    uses.push({ word, start, end: start + word.length, outcome: 'unsettled', isDynamic: true });
  });
  return uniqueBy(uses, ({ word }) => word);
}
