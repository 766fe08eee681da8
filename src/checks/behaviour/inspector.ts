import { censusOf } from '../../catalog/census.js';
import { ApplicationCode } from '../../code/application-code.js';
import type { Code } from '../../code/code.js';
import type { CodeInspector } from '../../code/inspector.js';
import { once } from '../../collections.js';
import type { Database, Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { bodyOf } from '../../rules/body.js';
import { mayBeUsedIn } from '../../rules/on-code.js';
import { appliesWithoutTrial } from '../../rules/when.js';
import { CATALOG_WORDS, catalogReads } from './catalog-reads.js';
import { type CodeChange, userOf } from './change.js';
import { CATALOG_CHANGES } from './changes/catalogs.js';
import { EXPRESSION_CHANGES } from './changes/expressions.js';
import { PLAN_CHANGES } from './changes/plans.js';
import { prefixChangeIn, prefixesOnRoutine, settingChanges } from './changes/settings.js';
import { STATEMENT_CHANGES } from './changes/statements.js';
import { constantUses, mayHoldConstants } from './constant-uses.js';
import { isSureToFail } from './findings.js';
import type { Notes } from './notes.js';
import { pureFunctions, SAMPLES } from './pure-functions.js';
import { WORDING_CHANGES } from './server-wording.js';

export const CODE_CHANGES = [
  ...EXPRESSION_CHANGES,
  ...STATEMENT_CHANGES,
  ...PLAN_CHANGES,
  ...CATALOG_CHANGES,
  ...WORDING_CHANGES,
];

const CONSTANT_WORDS = new Set(Object.keys(SAMPLES));
const READ_WORDS = new Set(CATALOG_WORDS);
export const WORDS = [...CODE_CHANGES.flatMap(({ words = [] }) => [...words]), ...CONSTANT_WORDS, ...READ_WORDS];

const ruledOut = once((_: Servers) => new Set<string>());

export function wantsTwin({ runOptions }: Pick<Servers, 'runOptions'>): boolean {
  return runOptions.selected.includes('rehearsal');
}

const changesIn = once(async (database: Database) => [
  ...CODE_CHANGES,
  ...(await settingChanges(database)),
  await prefixChangeIn(database),
]);

/** Stored expressions come by another way, which writes out only those that matter. */
export async function inspectorFor(database: Database, notes: Notes): Promise<CodeInspector> {
  return {
    words: WORDS,
    async inspect(code) {
      if (code instanceof ApplicationCode) return judgeStatement(database, code);
      if (!code.isStoredParsed) await noteUses(database, code, notes);
      return [];
    },
  };
}

/** A change's question is put when its first possible user turns up, and a body is read only if it then applies. */
async function candidatesFor(database: Database, code: Code, mayTry: boolean): Promise<CodeChange[]> {
  const absent = ruledOut(database.servers);
  const candidates: CodeChange[] = [];
  for (const change of await changesIn(database)) {
    const { id, trial } = change;
    const waitsForTrial = trial && mayTry;
    if ((!waitsForTrial && absent.has(id)) || !mayBeUsedIn(change, code)) continue;
    if (waitsForTrial || (await appliesWithoutTrial(database.servers, change))) candidates.push(change);
    else absent.add(id);
  }
  return candidates;
}

export async function noteUses(database: Database, code: Code, notes: Notes): Promise<void> {
  const { servers, name } = database;
  const hasTwin = wantsTwin(servers);
  const settings = code.stored.routine?.settings ?? [];
  for (const change of settings.length > 0 ? await prefixesOnRoutine(database, settings) : [])
    notes.addUse(change, { database: name, ...code.named });

  const changes = await candidatesFor(database, code, hasTwin);
  const functions = hasTwin ? await pureFunctions(database) : undefined;
  const hasConstants =
    functions && (code.mayRunSql || code.holdsAnyOf(CONSTANT_WORDS) || mayHoldConstants(code.text, functions));
  const readsCatalog = hasTwin && code.holdsAnyOf(READ_WORDS);
  const body = changes.length > 0 || hasConstants || readsCatalog ? bodyOf(code, database) : undefined;
  if (!body) return;
  for (const change of changes) {
    for (const site of await change.find(body)) notes.addUse(site.change ?? change, userOf(body, site));
  }
  for (const { site, ...constant } of hasConstants ? constantUses(body, functions) : [])
    notes.addConstant(name, constant, userOf(body, site));
  if (!readsCatalog) return;
  const hasPartitions = (await censusOf(database)).has('pg_inherits');
  for (const { site, ...read } of await catalogReads(body))
    notes.addRead({ ...read, hasPartitions }, userOf(body, site));
}

/** Nothing of an application's statement is kept, so it is judged at once, by what needs no twin. */
async function judgeStatement(database: Database, code: Code): Promise<Draft[]> {
  const changes = await candidatesFor(database, code, false);
  const body = changes.length > 0 ? bodyOf(code, database) : undefined;
  if (!body) return [];
  const findings: Draft[] = [];
  for (const { id, message, remedy, refusedWith, find } of changes) {
    const [site] = await find(body);
    if (!site) continue;
    const fails = isSureToFail(refusedWith, userOf(body, site));
    const verdict = fails
      ? ({ kind: 'refused-use', severity: 'error' } as const)
      : ({ kind: 'changed-behaviour', severity: 'warning' } as const);
    findings.push({ ...code.at(site), ...verdict, subject: id, message, remedy });
  }
  return findings;
}
