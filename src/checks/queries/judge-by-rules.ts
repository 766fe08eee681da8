// What can be said on the real servers, which are asked about grammar only.
import pLimit from 'p-limit';
import { readMode } from '../../catalog/mode.js';
import { ApplicationCode } from '../../code/application-code.js';
import type { Code } from '../../code/code.js';
import type { CodeInspector } from '../../code/inspector.js';
import { modeOf, sieveOf } from '../../code/stored-code.js';
import { allFinished } from '../../collections.js';
import { type Database, newVersionOf } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { KINDS } from '../../model/kinds/index.js';
import type { Session } from '../../pg/session.js';
import type { Dialect } from '../../sql/lexer.js';
import { Outliner } from '../../sql/outline.js';
import type { Span } from '../../sql/program.js';
import { findUnclosed, tokenize } from '../../sql/tokens.js';
import { rejection, tokenAt } from './causes.js';
import { isOracleBlock } from './files/script.js';
import { grammarText, messageMasker } from './masking.js';
import type { Form } from './statement.js';
import { giveUp, tryToJudge } from './unjudged.js';

export const QUESTIONS_IN_FLIGHT = 32;

export async function judgeByRules(
  database: Database,
  dialect: Dialect,
  forms: Form[],
  inspectors: CodeInspector[],
): Promise<void> {
  const { servers } = database;
  const outliner = new Outliner(sieveOf(inspectors));
  const isInOneMode = (await modeOf(database)) === (await readMode(servers.newServer.session));
  const limit = pLimit(QUESTIONS_IN_FLIGHT);
  const questions = forms.map((form) =>
    limit(() =>
      tryToJudge(form, () => askGrammars(form, dialect, database, isInOneMode ? servers.newServer.session : undefined)),
    ),
  );
  await allFinished(questions);
  // One at a time, since an outline lasts only until the next.
  for (const form of forms) {
    servers.runtime.signal.throwIfAborted();
    if (form.onOld !== 'rejected') await tryToJudge(form, () => applyRules(form, dialect, outliner, inspectors));
  }
}

async function applyRules(
  form: Form,
  dialect: Dialect,
  outliner: Outliner,
  inspectors: CodeInspector[],
): Promise<void> {
  const own: Dialect = isOracleBlock(form.text, dialect) ? { ...dialect, language: 'plorasql' } : dialect;
  const code = new ApplicationCode(form.text, own, outliner.outline(form.text, own));
  const found: Draft[] = [];
  for (const { inspect } of inspectors) for (const draft of await inspect(code)) found.push(draft);
  if (code.tooDeep) giveUp(form, code.tooDeep);
  if (found.length === 0) return;
  const masked = messageMasker(form.text, dialect);
  const causes = found.map(({ kind, severity, subject, message, remedy, ...place }) => ({
    ...{ kind, severity, subject, remedy },
    message: masked(message),
    span: spanIn(code, place),
  }));
  // A misread word or number is a syntax error too, and the rule says it better.
  const isExplained = causes.some(
    ({ kind, severity }) =>
      severity === 'error' && (KINDS[kind].explains === 'its statement' || kind === 'removed-operator'),
  );
  form.causes = isExplained ? causes : [...causes, ...form.causes];
}

async function askGrammars(
  form: Form,
  dialect: Dialect,
  { session, servers }: Database,
  newSession?: Session,
): Promise<void> {
  if (isOracleBlock(form.text, dialect)) {
    form.onOld = 'undecided';
    return;
  }
  const tokens = tokenize(form.text, dialect);
  const { text, starts } = grammarText(form.text, tokens);
  const isWhole = !form.text.includes('\0') && !findUnclosed(form.text, dialect);
  if (!isWhole || !(await session.parses(text))) form.onOld = 'rejected';
  else if (newSession && !(await newSession.parses(text))) {
    const { error } = await newSession.analyse(`${text}\n;select;select`);
    // Its databases may have an encoding that lacks a character of the old one's.
    if (error?.code !== '42601' && error?.code !== '0A000') return;
    const span = tokens[tokenAt(text, starts, error)];
    form.causes.push(rejection(error, span, form.text, dialect, newVersionOf(servers)));
  }
}

function spanIn(
  { lines }: Code,
  { line, column = 1, underline }: Pick<Draft, 'line' | 'column' | 'underline'>,
): Span | undefined {
  if (line === undefined) return undefined;
  const start = lines.offset({ line, column });
  return { start, end: start + (underline?.length ?? 1) };
}
