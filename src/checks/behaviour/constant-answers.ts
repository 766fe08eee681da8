import { getOrAdd } from '../../collections.js';
import { type DatabaseInfo, newVersionOf, type Servers } from '../../model/context.js';
import type { Session } from '../../pg/session.js';
import { type Answer, answerOf, type Pair, withoutRights } from '../../twin/lab/sessions.js';
import type { TableSamples } from '../../twin/rows/column-values.js';
import type { Change, User } from './change.js';
import { compareColumns } from './column-answers.js';
import type { UsedConstant } from './constant-uses.js';

/** The new cluster's own configuration is no change of the server's, so both sides read with the old one's. */
const READING = `
  select name, setting from pg_settings
   where name in ('TimeZone', 'DateStyle', 'IntervalStyle', 'default_text_search_config', 'lc_monetary', 'lc_numeric', 'lc_time')`;
const LONGEST_SHOWN = 60;
const IN_FLIGHT = 200;

/** Evaluates each constant on both sides of the twin. Each that differs becomes a change with its users. */
export async function compareConstants(
  twin: Servers,
  database: DatabaseInfo,
  uses: UsedConstant[],
  samples: TableSamples,
): Promise<[Change, User[]][]> {
  const constants = uses.filter(({ source }) => !source);
  const changes = new Map<string, [Change, User[]]>();
  const ofColumns = await withoutRights(twin, twin.oldServer, database, (before) =>
    withoutRights(twin, twin.newServer, database, async (after) => {
      const settings = await before.rows<{ name: string; setting: string }>(READING);
      await Promise.all(settings.map(({ name, setting }) => after.attempt(SET, [name, setting])));
      for (let from = 0; from < constants.length; from += IN_FLIGHT) {
        const batch = constants.slice(from, from + IN_FLIGHT);
        const answers = await Promise.all(batch.map((constant) => answersFor(constant, [before, after])));
        for (const [at, constant] of batch.entries()) {
          const change = changeIn(constant, answers[at] ?? [], newVersionOf(twin));
          if (!change) continue;
          const [, users] = getOrAdd(changes, change.isRefusal ? change.message : change.id, () => [change, []]);
          for (const user of constant.users) users.push(user);
        }
      }
      return compareColumns(
        twin,
        database,
        uses.filter(({ source }) => source),
        samples,
        [before, after],
      );
    }),
  );
  return [...changes.values(), ...ofColumns];
}

const SET = 'select set_config($1, $2, false)';

function answersFor(
  { expressions, isStatement }: UsedConstant,
  [before, after]: Pair<Session>,
): Promise<Pair<Answer>[]> {
  const ask = async (session: Session, text: string): Promise<Answer> => {
    if (!isStatement) return answerOf(session, `select (${text})::text`);
    return (await session.parses(text)) ? { value: 'parsed' } : { error: { message: 'a syntax error' } };
  };
  return Promise.all(expressions.map((text) => Promise.all([ask(before, text), ask(after, text)])));
}

/** A sample that the old server refuses says nothing: it may be of the wrong type. */
function changeIn(
  { topic, isGuess, isSecret, isStatement }: UsedConstant,
  answers: Pair<Answer>[],
  version: string,
): Change | undefined {
  const working = answers.filter(([before]) => before.value !== undefined);
  // A function or type that is gone is for other checks to name, and a right that we lack says nothing.
  const refused = working.filter(([, { error }]) => error && !/^(42883|42704|42501|3F000)$/.test(error.code ?? ''));
  const reason = refused[0]?.[1].error?.message;
  if (reason) {
    return {
      id: `constant refused: ${topic}`,
      isRefusal: refused.length === working.length && !isGuess,
      isGrammar: isStatement,
      message: isStatement
        ? `${version} cannot parse the statement that this executes.`
        : `${version} refuses what this gives to ${topic} (${reason}).`,
      remedy: isSecret
        ? 'before the upgrade, encrypt or hash the data again with an algorithm that both servers have, or enable the legacy provider of OpenSSL.'
        : 'write it in a form that both servers accept.',
    };
  }
  const [before, after] = working.find(([was, is]) => is.value !== undefined && is.value !== was.value) ?? [];
  if (!before || !after) return undefined;
  return {
    id: `constant read differently: ${topic}`,
    message: `${version} reads what this gives to ${topic} differently: one trial gave ${shown(before)} before, and ${shown(after)} after.`,
    remedy: 'write it in a form that means the same to both servers, or make sure that the new answer will do.',
  };
}

function shown({ value = '' }: Answer): string {
  return `"${value.length > LONGEST_SHOWN ? `${value.slice(0, LONGEST_SHOWN)}…` : value}"`;
}
