import { AnswerCache } from '../../answer-cache.js';
import { builtinsOf } from '../../catalog/builtins.js';
import { censusOf } from '../../catalog/census.js';
import { modeOf } from '../../code/stored-code.js';
import { getOrAdd, once } from '../../collections.js';
import { type ModeSession, openInMode } from '../../compare/mode-database.js';
import { type Database, majorsOf, type Servers } from '../../model/context.js';
import type { Session } from '../../pg/session.js';
import { quoteLiteral } from '../../sql/quote.js';
import { markReachedByCast } from './cast-functions.js';
import { incrementalKeywords, type KeywordChange, type Keywords } from './categories.js';
import type { Judge } from './judge-program.js';
import { type FoundNames, findKeywordNames, type KeywordName, readKeywords } from './names.js';
import type { Parses } from './parser.js';

/** The two servers' keywords and parsers in one compatibility mode. */
export interface ModeGrammar {
  mode: string;
  /** Set if the new side had to be asked in another mode. */
  whyNotInMode?: string;
  oldKeywords: Keywords;
  newKeywords: Keywords;
  changes: Map<string, KeywordChange>;
  /** The words to look for: the incremental ones, or all under --strict. */
  sought: Set<string>;
  oldAnswers: AnswerCache<boolean>;
  newParses: Parses;
  newSession: Session;
}

const state = once((_: Servers) => ({ modes: new Map<string, Promise<ModeGrammar>>(), sessions: [] as ModeSession[] }));

export function grammarOfMode(servers: Servers, mode: string, oldSession: Session): Promise<ModeGrammar> {
  return getOrAdd(state(servers).modes, mode, async (): Promise<ModeGrammar> => {
    const opened = await openInMode(servers, mode);
    state(servers).sessions.push(opened);
    const newSession = opened.session;
    const [oldKeywords, newKeywords] = await Promise.all([readKeywords(oldSession), readKeywords(newSession)]);
    const changes = incrementalKeywords(oldKeywords, newKeywords);
    const newAnswers = new AnswerCache<boolean>();
    return {
      mode,
      whyNotInMode: opened.whyNot,
      oldKeywords,
      newKeywords,
      changes,
      newSession,
      sought: new Set((servers.runOptions.strict ? newKeywords : changes).keys()),
      oldAnswers: new AnswerCache(),
      newParses: (text) => newAnswers.get(text, () => newSession.parses(text)),
    };
  });
}

/** Ends the use of the grammars, and returns those that could be read. */
export async function closeGrammars(servers: Servers): Promise<ModeGrammar[]> {
  const { modes, sessions } = state(servers);
  const results = await Promise.allSettled(modes.values());
  await Promise.all(sessions.map((session) => session.close()));
  return results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
}

export const grammarOf = once(async (database: Database) =>
  grammarOfMode(database.servers, await modeOf(database), database.codeSession),
);

export const keywordNamesOf = once(async (database: Database): Promise<FoundNames> => {
  const { sought, changes, newSession } = await grammarOf(database);
  if (sought.size === 0) return { names: [], failures: [] };
  const found = await findKeywordNames(database.session, await censusOf(database), [...sought]);
  const routines = found.names.filter(({ kind, name }) => kind === 'routine' && changes.has(name));
  await markReachedByCast(database.session, newSession, routines);
  return found;
});

const builtinNames = once(async ({ oldServer }: Servers) => {
  const { functions, types } = await builtinsOf(oldServer);
  return {
    builtinFunctions: new Set(functions.map(({ name }) => name)),
    builtinTypes: new Set(
      types.filter(({ kind, schema }) => kind !== 'c' && schema !== 'information_schema').map(({ name }) => name),
    ),
  };
});

/** `onlyChanges` judges as the default mode does, even under --strict. */
export async function createJudge(database: Database, onlyChanges: boolean): Promise<Judge> {
  const { servers, codeSession: session } = database;
  const [grammar, { names }, builtins] = await Promise.all([
    grammarOf(database),
    keywordNamesOf(database),
    builtinNames(servers),
  ]);
  // LightDB ships many of its built-ins as extensions. A function that new grammar goes on calling is as good as one.
  const isBuiltin = ({ named, isReachedByCast }: KeywordName): boolean =>
    isReachedByCast || (servers.old.installation.product === 'LightDB' && named.extension !== undefined);
  const namesOf = (kind: string | undefined, builtin: boolean): string[] =>
    names.filter((entry) => (!kind || entry.kind === kind) && isBuiltin(entry) === builtin).map(({ name }) => name);
  const withExtensions = (base: Set<string>, more: string[]): Set<string> =>
    more.length > 0 ? new Set([...base, ...more]) : base;
  const sought = onlyChanges ? grammar.changes : grammar.sought;
  return {
    old: {
      keywords: grammar.oldKeywords,
      parses: (text) => grammar.oldAnswers.get(text, () => session.parses(text)),
      vocabulary: {
        builtinFunctions: withExtensions(builtins.builtinFunctions, namesOf('routine', true)),
        builtinTypes: withExtensions(builtins.builtinTypes, namesOf('type', true)),
        ownFunctions: new Set(namesOf('routine', false)),
        ownTypes: new Set(namesOf('type', false)),
        ownNames: new Set(namesOf(undefined, false)),
      },
    },
    new: { keywords: grammar.newKeywords, parses: grammar.newParses },
    changes: grammar.changes,
    isSought: (word) => sought.has(word),
    parsesTargets: majorsOf(servers).to >= 14,
    stopsCompiling: (block) =>
      grammar.oldAnswers.get(`do ${block}`, async () => {
        const trial = `do ${quoteLiteral(block)}`;
        return (await grammar.newSession.attempt(trial)) !== undefined && (await session.attempt(trial)) === undefined;
      }),
    verdicts: new AnswerCache(),
  };
}
