import pLimit from 'p-limit';
import { AnswerCache } from '../answer-cache.js';
import { openDatabase } from '../catalog/databases.js';
import { readRoutineDetails, readRoutineOids, readValidators, signatureKey } from '../catalog/routine-details.js';
import { routineBatches } from '../catalog/routines.js';
import { defaultSearchPath, parseAssignment } from '../catalog/settings.js';
import { type Endpoint, withSession } from '../cluster/session.js';
import { groupBy } from '../collections.js';
import { Code } from '../run/code.js';
import type { Database } from '../run/context.js';
import { dialectsOf } from '../run/stored-code.js';
import { compareRoutines, type Subject } from './compare-routines.js';
import { Compiler, type Reading } from './compiler.js';
import type { Failure } from './failures.js';

/** One batch is with the server while we prepare the next. */
const BATCHES_IN_FLIGHT = 2;
const CACHE_CHARACTERS = 20_000_000;

/** Compiles every routine on the scratch server, and asks the old one about those that fail. */
export async function compileRoutines(
  database: Database,
  scratch: Endpoint,
): Promise<{ failures: Failure[]; routines: number }> {
  const { servers, session } = database;
  const usualPath = await defaultSearchPath(servers.oldServer, database.name);
  const [dialectOf, validators] = await Promise.all([dialectsOf(database), readValidators(session)]);
  const answers = new AnswerCache<number[] | undefined>(CACHE_CHARACTERS);
  const limit = pLimit(BATCHES_IN_FLIGHT);
  const running: Promise<Failure[]>[] = [];
  let scratchOids: Map<string, number> | undefined;
  let routines = 0;

  const compare = async (subjects: Subject[], reading: Reading, cacheKey: string): Promise<Failure[]> => {
    const before = new Compiler(database, servers.oldServer.endpoint, reading);
    const after = new Compiler(database, scratch, reading);
    try {
      return await compareRoutines(subjects, { before, after, validators, answers, cacheKey, servers });
    } finally {
      await Promise.all([before.close(), after.close()]);
    }
  };

  try {
    for await (const batch of routineBatches(session)) {
      scratchOids ??= await withSession(openDatabase(servers.runtime, scratch, database), readRoutineOids);
      const allDetails = await readRoutineDetails(
        session,
        batch.flatMap(({ routine }) => routine?.oid ?? []),
      );
      const subjects = batch.flatMap((stored): (Subject & Reading)[] => {
        const dialect = dialectOf(stored);
        const details = allDetails.get(stored.routine?.oid ?? 0);
        // A routine that is not there failed to restore, and has been reported for that.
        const scratchOid = scratchOids?.get(signatureKey(stored.object));
        if (!dialect || !details || !scratchOid) return [];
        const ownPath = stored.routine?.settings.map(parseAssignment).find(({ name }) => name === 'search_path')?.value;
        const code = new Code(stored, stored.text ?? '', dialect);
        return [
          { code, details, scratchOid, searchPath: ownPath ?? usualPath, backslashEscapes: dialect.backslashEscapes },
        ];
      });
      routines += subjects.length;
      for (const [key, group] of groupBy(
        subjects,
        ({ searchPath, backslashEscapes }) => `${backslashEscapes} ${searchPath}\0`,
      )) {
        const task = limit(() => compare(group, group[0], key));
        task.catch(() => {}); // awaited below
        running.push(task);
      }
      await running.at(-BATCHES_IN_FLIGHT);
    }
  } finally {
    await Promise.allSettled(running);
  }
  return { failures: (await Promise.all(running)).flat(), routines };
}
