import { getOrAdd } from '../../collections.js';
import { type DatabaseInfo, newVersionOf } from '../../model/context.js';
import type { Both } from '../../model/sides.js';
import { type Answer, answerOf } from '../../pg/answer.js';
import type { Session } from '../../pg/session.js';
import { applySettings, asPublic, readingSettingsOf, withBoth } from '../../twin/lab/sessions.js';
import type { TableSamples } from '../../twin/rows/column-values.js';
import type { TwinServers } from '../../twin/twin.js';
import type { Change, User, Uses } from './change.js';
import { compareColumns } from './column-answers.js';
import type { UsedConstant } from './constant-uses.js';

const LONGEST_SHOWN = 60;
const IN_FLIGHT = 200;

/** Evaluates each constant on both sides of the twin. Each that differs becomes a change with its users. */
export async function compareConstants(
  twin: TwinServers,
  database: DatabaseInfo,
  uses: UsedConstant[],
  samples: TableSamples,
): Promise<Uses> {
  const constants = uses.filter(({ source }) => !source);
  const changes = new Map<string, [Change, User[]]>();
  const ofColumns = await withBoth(twin, asPublic(twin, database), async ([before, after]) => {
    await applySettings(after, await readingSettingsOf(before));
    for (let from = 0; from < constants.length; from += IN_FLIGHT) {
      const batch = constants.slice(from, from + IN_FLIGHT);
      const answers = await Promise.all(batch.map((constant) => answersFor(constant, [before, after])));
      for (const [at, constant] of batch.entries()) {
        const change = changeIn(constant, answers[at] ?? [], newVersionOf(twin));
        if (!change) continue;
        const [, users] = getOrAdd(changes, change.refusedWith ? change.message : change.id, () => [change, []]);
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
  });
  return [...changes.values(), ...ofColumns];
}

function answersFor(
  { expressions, isStatement }: UsedConstant,
  [before, after]: Both<Session>,
): Promise<Both<Answer>[]> {
  const ask = async (session: Session, text: string): Promise<Answer> => {
    if (!isStatement) return answerOf(session, `select (${text})::text`);
    return (await session.parses(text)) ? { value: 'parsed' } : { error: { code: '42601', message: 'a syntax error' } };
  };
  return Promise.all(expressions.map((text) => Promise.all([ask(before, text), ask(after, text)])));
}

/** A sample that the old server refuses says nothing: it may be of the wrong type. */
function changeIn(
  { topic, isGuess, isSecret, isStatement }: UsedConstant,
  answers: Both<Answer>[],
  version: string,
): Change | undefined {
  const working = answers.filter(([before]) => before.value !== undefined);
  // A function or type that is gone is for other checks to name, and a right that we lack says nothing.
  const refused = working.filter(([, { error }]) => error && !/^(42883|42704|42501|3F000)$/.test(error.code ?? ''));
  const { message: reason, code } = refused[0]?.[1].error ?? {};
  if (reason) {
    return {
      id: `constant refused: ${topic}`,
      refusedWith: refused.length === working.length && !isGuess ? code : undefined,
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
