import { oncePer } from '../collections.js';
import { crosses, type Servers } from '../model/context.js';
import { onBoth, serversOf } from '../model/sides.js';
import { answerOf } from '../pg/answer.js';
import type { Session } from '../pg/session.js';
import { inPristine } from '../twin/lab/sessions.js';
import type { TwinServers } from '../twin/twin.js';

/** When a listed rule applies: where the two servers answer its probe differently, or failing that by their versions. */
export interface When {
  /** The PostgreSQL major that made the change. It decides only where the probe cannot be run, or none can exist. */
  since?: number;
  /** A probe that only reads and never fails, and so may run on the real servers. */
  question?: string;
  /** A probe that writes or may fail. It runs on the twin, and its answer is its last result or its error code. */
  trial?: string[];
  /** It applies if it has any use: it holds for all versions, or the servers are compared as each use is found. */
  isKnownByUse?: boolean;
}

const LAB = [
  'begin',
  'create schema lab',
  'grant all on schema lab to public',
  'set local search_path = lab',
  'set local session_replication_role = origin',
];

const MISSING_LIBRARY = 'error 58P01';

const answersDiffer = oncePer(async (servers: Servers, question) => {
  const [before, after] = await onBoth(serversOf(servers), ({ session }) => answerOf(session, question));
  return !before.error && !after.error && before.value !== after.value;
});

/** What can be told without a twin: by the change's question, or else by the versions. */
export async function appliesWithoutTrial(servers: Servers, change: When): Promise<boolean> {
  const { question, since, isKnownByUse } = change;
  if (isKnownByUse) return true;
  return question ? answersDiffer(servers, question) : since !== undefined && crosses(servers, since);
}

/** The changes whose trial ends differently on the two sides of the twin. */
export async function differingTrials<Change extends When>(twin: TwinServers, changes: Change[]): Promise<Change[]> {
  if (changes.length === 0) return [];
  const [before, after] = await onBoth(serversOf(twin), (server) =>
    inPristine(twin, server, server.endpoint, (session) =>
      Promise.all(changes.map(({ trial = [] }) => outcomeOf(session, trial))),
    ),
  );
  return changes.filter((_, at) => before[at] !== after[at] && after[at] !== MISSING_LIBRARY);
}

/** All statements are sent at once, so the trials of one session do not mix. */
async function outcomeOf(session: Session, trial: string[]): Promise<string | undefined> {
  const answers = await Promise.all([...LAB, ...trial, 'rollback'].map((sql) => answerOf(session, sql)));
  const failed = answers.find(({ error }) => error);
  return failed ? `error ${failed.error?.code}` : answers.at(-2)?.value;
}
