// With track = all, the statistics also hold what ran inside a routine, a DO block or an extension's script. They keep
// it when that code is mended or dropped, so such a statement is held against the code as it is now.
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { isOff } from '../../catalog/real-settings.js';
import { routineBatches, type StoredCode } from '../../catalog/routines.js';
import { effectiveSetting, installationFolders } from '../../catalog/server-settings.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { unique } from '../../collections.js';
import { attempt } from '../../errors.js';
import type { Database } from '../../model/context.js';
import type { Dialect } from '../../sql/lexer.js';
import { foldCase, isName, keyAt, tokenize } from '../../sql/tokens.js';
import { holdsMostOf, windowsOf } from './client-programs.js';
import type { Form, Statement } from './statement.js';

/** A query that these run comes from their caller. */
const RUNS_AN_ARGUMENT = 'crosstab[0-9]?|connectby|query_to_xml[a-z_]*|ts_stat|ts_rewrite';
/** EXECUTE is also a privilege, and a word of CREATE TRIGGER. */
const BUILDS_SQL = new RegExp(` (execute(?! (on|function|procedure) )|${RUNS_AN_ARGUMENT}) `, 'i');
const VIEW_THAT_RUNS_ONE = `
  select from pg_rewrite where oid >= ${FIRST_USER_OID}
     and ev_action::text ~ (select ':funcid (' || string_agg(oid::text, '|') || ') ' from pg_proc where proname ~ '^(${RUNS_AN_ARGUMENT})$') limit 1`;
/** So few words may stand in an extension's code by chance. */
const FEW_WORDS = 4;
/** The query inside is remembered under the text of the whole. */
const WRAPS_A_QUERY = /^(declare|copy|explain|prepare) /;

interface Suspect {
  statement: Statement;
  form: Form;
  wording: string;
  holder?: StoredCode;
  /** A DO block, or a user's routine that builds SQL, has the word that is at fault. */
  mayBeBuilt?: boolean;
}

/** Settles the statements with a fault that were seen only inside other code, or may have been. */
export async function traceNested(database: Database, dialect: Dialect, statements: Statement[]): Promise<void> {
  const suspects = statements.flatMap((statement): Suspect[] => {
    const [form] = statement.forms.values();
    const isNested = Object.keys(statement.runsBy).every((source) => source === 'nested' || source === 'unplaced');
    if (
      !form?.origin.level ||
      !isNested ||
      statement.leftOutAs ||
      form.onOld === 'rejected' ||
      form.causes.length === 0
    )
      return [];
    return [{ statement, form, wording: wordingOf(form.text, dialect).replace(/^ select /, ' ') }];
  });
  if (suspects.length === 0) return;
  const blocks = statements.filter(({ key, leftOutAs }) => key.startsWith('do ') && !leftOutAs);
  const inBlocks = bareWordsOf(blocks.flatMap(({ forms }) => [...forms.values()].map(({ text }) => text)).join(' '));
  // A DO block is not analysed as a routine is, so the statements inside it speak for it.
  for (const suspect of suspects) suspect.mayBeBuilt = faultyWords(suspect.form).some((word) => inBlocks.has(word));
  const buildsSql = (await findHolders(database, dialect, suspects)) || (await hasOtherBuilders(database, statements));
  const ofScripts = await findInScripts(
    database,
    suspects.filter(({ holder }) => !holder),
  );
  for (const suspect of suspects) {
    const { statement, holder, mayBeBuilt } = suspect;
    const isSurelyNested = statement.runsBy.unplaced === undefined;
    const isTelling = isSurelyNested || suspect.wording.trim().split(' ').length > FEW_WORDS;
    if ((holder?.extension && isTelling) || ofScripts.has(suspect)) statement.leftOutAs = "an extension's own";
    else if (holder && isSurelyNested) statement.leftOutAs = 'part of a routine, which is judged as it is now';
    else if (holder)
      statement.doubt = `It may have run only inside ${holder.object}, which is judged as it is now: this server does not say.`;
    else if (!isSurelyNested || mayBeBuilt || WRAPS_A_QUERY.test(statement.key)) continue;
    else if (buildsSql)
      statement.doubt = 'It ran inside other code, and no routine holds it now: it is gone, or is built at run time.';
    else statement.leftOutAs = 'part of code that is gone';
  }
}

/** Returns whether a user's routine can run SQL that its body does not spell out. */
async function findHolders({ session }: Database, dialect: Dialect, suspects: Suspect[]): Promise<boolean> {
  let buildsSql = false;
  for await (const batch of routineBatches(session)) {
    for (const routine of batch) {
      const text = routine.text ?? '';
      const isSql = /^(sql|plpgsql|plorasql)$/.test(routine.language);
      const wording = isSql ? wordingOf(text, dialect) : '';
      const isBuilder = !routine.extension && (!isSql || routine.text === null || BUILDS_SQL.test(wording));
      const bareWords = bareWordsOf(isBuilder ? text : '');
      buildsSql ||= isBuilder;
      for (const suspect of suspects) {
        if (suspect.wording.trim() !== '' && wording.includes(suspect.wording)) suspect.holder ??= routine;
        suspect.mayBeBuilt ||= isBuilder && faultyWords(suspect.form).some((word) => bareWords.has(word));
      }
    }
  }
  return buildsSql;
}

/** Whether SQL may come from a statement or a view that passes it on, or from DO blocks that are not remembered. */
async function hasOtherBuilders({ session, servers, name }: Database, statements: Statement[]): Promise<boolean> {
  return (
    statements.some(({ key }) => BUILDS_SQL.test(key)) ||
    isOff((await effectiveSetting(servers.oldServer, null, name, 'pg_stat_statements.track_utility')) ?? 'on') ||
    (await session.rows(VIEW_THAT_RUNS_ONE)).length > 0
  );
}

function bareWordsOf(text: string): Set<string> {
  return new Set(foldCase(text).match(/(?<![\w"])\w+/g));
}

function faultyWords({ text, causes }: Form): string[] {
  return causes.flatMap(({ span }) => foldCase(text.slice(span?.start, span?.end)).match(/\w+/g) ?? []);
}

/** Its names and keywords, however they are quoted, without those that PL/pgSQL or the statistics take out. */
function wordingOf(text: string, dialect: Dialect): string {
  const tokens = tokenize(text, dialect);
  let wording = ' ';
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (token?.key === 'into' && !['insert', 'merge'].includes(keyAt(tokens, at - 1))) {
      at += keyAt(tokens, at + 1) === 'strict' ? 2 : 1;
      while ([',', '.'].includes(keyAt(tokens, at + 1))) at += 2;
    } else if (token?.key === 'extract') at += 2;
    else if (isName(token) && !/^(true|false|null)$/.test(token.key)) wording += `${token.value} `;
  }
  return wording;
}

async function findInScripts({ session, servers }: Database, suspects: Suspect[]): Promise<Set<Suspect>> {
  const found = new Set<Suspect>();
  if (suspects.length === 0) return found;
  const folder = join((await installationFolders(servers.oldServer)).shared, 'extension');
  const extensions = await session.rows<{ name: string }>('select extname as name from pg_extension');
  const scripts = (attempt(() => readdirSync(folder)) ?? [])
    .filter((file) => extensions.some(({ name }) => file.startsWith(`${name}--`)))
    .flatMap((file) => attempt(() => realpathSync(join(folder, file))) ?? []);
  const windows = suspects.map(({ form }) => windowsOf(form.text));
  for (const path of unique(scripts)) {
    const script = attempt(() => readFileSync(path));
    for (const [at, suspect] of suspects.entries())
      if (script && !found.has(suspect) && holdsMostOf(script, windows[at] ?? [])) found.add(suspect);
  }
  return found;
}
