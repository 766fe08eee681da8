import pLimit from 'p-limit';
import { censusOf } from '../catalog/census.js';
import { openDatabase } from '../catalog/databases.js';
import { readRoutineOids, readValidators, signatureKey } from '../catalog/routine-details.js';
import { Compiler } from '../code/compiler.js';
import { readingKey, subjectBatches } from '../code/subjects.js';
import { allFinished, groupBy } from '../collections.js';
import type { Database } from '../model/context.js';
import { withSession } from '../pg/session.js';
import { type Comparison, compareRoutines, type Restored } from './compare-routines.js';
import type { Failure } from './failures.js';
import { withoutDomainChecks } from './lab/disarm.js';
import { loginAs } from './lab/owner-login.js';
import type { TwinServer, TwinServers } from './twin.js';

export interface Compiled {
  failures: Failure[];
  routines: number;
}

const BATCHES_IN_FLIGHT = 2;
/** A session keeps what it has compiled, so with more than this each batch is compiled in one of its own. */
const ROUTINES_A_SESSION = 1000;

export interface Selection {
  /** As `signatureKey` has them. */
  signatures: ReadonlySet<string>;
  /** The bodies are those that the new side has now, as after an extension's update. */
  areUpdated?: boolean;
}

/** Compiles the routines of one of the twin's databases on its new side, and asks the old side about those that fail. */
export async function compileRoutines(database: Database<TwinServers>, only?: Selection): Promise<Compiled> {
  if ((await censusOf(database)).routines === 0) return { failures: [], routines: 0 };
  const { runtime, newServer } = database.servers;
  return withoutDomainChecks(database, () =>
    withSession(openDatabase(runtime, newServer.endpoint, database), (session) =>
      compileAll(database, { ...database, session, codeSession: session }, only),
    ),
  );
}

async function compileAll(
  database: Database<TwinServers>,
  upgraded: Database<TwinServers>,
  only?: Selection,
): Promise<Compiled> {
  const [source, other] = only?.areUpdated ? [upgraded, database] : [database, upgraded];
  const [validators, otherOids] = await allFinished([readValidators(database.session), readRoutineOids(other.session)]);
  const limit = pLimit(BATCHES_IN_FLIGHT);
  const running: Promise<Failure[]>[] = [];
  // A session is slow until it has read the tables' descriptions, so one that analyses statements is used again.
  const idle: { key: string; sides: Comparison }[] = [];
  const isLarge = (await censusOf(database)).routines > ROUTINES_A_SESSION;
  let routines = 0;

  const compare = async (subjects: [Restored, ...Restored[]], key: string): Promise<Failure[]> => {
    const known = idle.findIndex((each) => each.key === key);
    const [used] = known < 0 ? [] : idle.splice(known, 1);
    const sides = used?.sides ?? (await sidesFor(database, subjects[0]));
    const compiling = isLarge ? await sidesFor(database, subjects[0]) : undefined;
    try {
      return await compareRoutines(subjects, validators, compiling ?? sides, sides);
    } finally {
      idle.unshift({ key, sides });
      await allFinished([compiling, ...idle.splice(BATCHES_IN_FLIGHT).map((each) => each.sides)].map(close));
    }
  };

  try {
    for await (const batch of subjectBatches(source)) {
      const subjects = batch.flatMap((subject): Restored[] => {
        // A routine that is not there failed to restore, and has been reported for that.
        const signature = signatureKey(subject.code.stored.object);
        const oid = only?.signatures.has(signature) === false ? undefined : otherOids.get(signature);
        if (!oid) return [];
        const [oldOid, newOid] = source === database ? [subject.details.oid, oid] : [oid, subject.details.oid];
        return [{ ...subject, oldOid, newOid }];
      });
      routines += subjects.length;
      for (const [key, group] of groupBy(subjects, (subject) => `${subject.details.owner}\0${readingKey(subject)}`)) {
        const task = limit(() => compare(group, key));
        task.catch(() => {}); // awaited below
        running.push(task);
      }
      await running.at(-BATCHES_IN_FLIGHT - 1);
    }
  } finally {
    await Promise.allSettled(running);
    await allFinished(idle.map(({ sides }) => close(sides)));
  }
  return { failures: (await Promise.all(running)).flat(), routines };
}

async function sidesFor(database: Database<TwinServers>, subject: Restored): Promise<Comparison> {
  const { servers } = database;
  const compilerOn = async (server: TwinServer): Promise<Compiler> =>
    new Compiler(database, await loginAs(servers, server, subject.details.owner), subject);
  const [before, after] = await allFinished([compilerOn(servers.oldServer), compilerOn(servers.newServer)]);
  return { before, after, servers };
}

function close(sides: Comparison | undefined): Promise<unknown> {
  return Promise.all([sides?.before.close(), sides?.after.close()]);
}
