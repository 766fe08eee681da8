import type { AnswerCache } from '../../answer-cache.js';
import { allFinished } from '../../collections.js';
import {
  type Fragment,
  isUnder,
  type ProceduralName,
  type Program,
  type Source,
  type Span,
  spanOf,
} from '../../sql/program.js';
import { findUnclosed, isName, keyAt, tokenize } from '../../sql/tokens.js';
import { loses } from './categories.js';
import { type Grammars, judgeFragment, type Use, type WordFate } from './judge-fragment.js';
import { shapeOf, textOf } from './parser.js';

export interface WordUse extends Span {
  word: string;
  outcome: WordFate;
  isDynamic: boolean;
}

export interface Judge extends Grammars {
  isSought: (word: string) => boolean;
  /** From PostgreSQL 14 on, PL/pgSQL gives the left side of an assignment to the SQL parser too. */
  parsesTargets: boolean;
  /** Whether only the old server accepts this PL/pgSQL block. It is run, so it must be ours and do nothing. */
  stopsCompiling: (block: string) => Promise<boolean>;
  /** By shape: valid for one database, whose names are part of the judgement. */
  verdicts: AnswerCache<Use[]>;
}

const FRAGMENTS_IN_FLIGHT = 32;

/** Every identifier in a program that is a sought word, in the order of the text. */
export async function judgeProgram(program: Program, judge: Judge): Promise<WordUse[]> {
  const uses: WordUse[] = [];
  const add = (source: Source, token: Span & { value: string }, outcome: WordFate): void => {
    const { start, end } = spanOf(source, token);
    uses.push({ start, end, word: token.value, outcome, isDynamic: source.depth > 0 });
  };
  for (const [fragment, judged] of await judgeFragments(program, judge)) {
    const { tokens, source, scope } = fragment;
    for (const { index, outcome } of judged) {
      const token = tokens[index];
      if (!token) continue;
      const isOwnAffair =
        fragment.kind === 'target' && index === 0 && !judge.parsesTargets && source.dialect.language !== 'plorasql';
      const isShielded = outcome !== 'harmless' && isUnder(scope, ({ testsVersion }) => testsVersion);
      add(source, token, isOwnAffair ? 'harmless' : isShielded ? 'unsettled' : outcome);
    }
  }
  for (const name of program.names) {
    const { token, source } = name;
    if (!judge.isSought(token.value) || isTriggerRow(token.key, program)) continue;
    add(source, token, (await isRefusedAsOwnName(name, judge)) ? 'stops-parsing' : 'harmless');
  }
  for (const source of program.looseStrings) {
    for (const [token, outcome] of looseWords(source, judge)) add(source, token, outcome);
  }
  return uses.sort((left, right) => left.start - right.start);
}

/** Several at a time, so that their questions share a round trip. */
async function judgeFragments(program: Program, judge: Judge): Promise<[Fragment, Use[]][]> {
  const judged: [Fragment, Use[]][] = [];
  const asked: Promise<[Fragment, Use[]]>[] = [];
  for (const fragment of program.fragments) {
    const indexes: number[] = [];
    for (const [index, token] of fragment.tokens.entries())
      if (isName(token) && judge.isSought(token.value) && !isTriggerRow(token.key, program)) indexes.push(index);
    if (indexes.length > 0) asked.push(judgeCached(fragment, indexes, judge).then((uses) => [fragment, uses]));
    if (asked.length === FRAGMENTS_IN_FLIGHT) judged.push(...(await allFinished(asked.splice(0))));
  }
  return [...judged, ...(await allFinished(asked))];
}

/** A procedural language reads its own names with a keyword list of its own. Only PL/pgSQL's can be asked. */
async function isRefusedAsOwnName({ token, source, role }: ProceduralName, judge: Judge): Promise<boolean> {
  const change = role === 'field' ? undefined : judge.changes.get(token.key);
  if (!change) return false;
  if (source.dialect.language === 'plorasql') {
    if (role === 'ending') return change.after.category === 'R' && change.before?.category !== 'R';
    return loses(change, role === 'routine' ? 'function' : 'column');
  }
  if (role === 'variable' || role === 'ending') return false;
  const { word } = change;
  return judge.stopsCompiling(
    role === 'counter' ? `begin for ${word} in 1..0 loop end loop; end` : `declare ${word} int; begin end`,
  );
}

function isTriggerRow(word: string, { declared }: Program): boolean {
  return (word === 'new' || word === 'old') && !declared.has(word);
}

function judgeCached(fragment: Fragment, indexes: number[], judge: Judge): Promise<Use[]> {
  const { tokens, source } = fragment;
  const pieces = shapeOf(
    fragment,
    (word) => word === 'pg_catalog' || judge.old.keywords.has(word) || judge.new.keywords.has(word),
  );
  const sought = indexes.map((index) => `${index}${tokens[index]?.value}`).join();
  const key = `${fragment.kind} ${source.hasGaps} ${source.dialect.oracle} ${sought} ${textOf(fragment, pieces)}`;
  return judge.verdicts.get(key, () => judgeFragment(fragment, indexes, judge));
}

/** A piece of SQL with no known place in a statement: a newly restricted word in it may or may not break. */
function looseWords(source: Source, judge: Judge): [Span & { value: string }, WordFate][] {
  // It may begin or end inside a quoted value, and then quotes say nothing.
  const text = findUnclosed(source.text, source.dialect)
    ? source.text.replace(/['"$]|\/\*/g, (mark) => ' '.repeat(mark.length))
    : source.text;
  const tokens = tokenize(text, source.dialect);
  const { builtinFunctions, builtinTypes, ownFunctions } = judge.old.vocabulary;
  return tokens.flatMap((token, index): [Span & { value: string }, WordFate][] => {
    const change = judge.changes.get(token.key);
    if (!change || !judge.isSought(token.key) || keyAt(tokens, index - 1) === '.') return [];
    const isBuiltin = (builtinFunctions.has(token.key) || builtinTypes.has(token.key)) && !ownFunctions.has(token.key);
    return !isBuiltin && (loses(change, 'column') || loses(change, 'function')) ? [[token, 'unsettled']] : [];
  });
}
