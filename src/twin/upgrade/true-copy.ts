// A twin that fails where the real cluster does not is our fault, and must never become the user's FAIL.

import type { Upgrade } from '../../model/context.js';
import { openPrivately } from '../../pg/login.js';
import { withSession } from '../../pg/session.js';
import type { Failure } from '../failures.js';
import { NoTwinError } from '../no-twin.js';
import type { Refusals } from './past-errors.js';
import { runDump } from './restore-database.js';
import type { Trial } from './trial.js';

type Undumped = Refusals['undumped'][number];

/** Our start of the real cluster has a lock table of another size, so only the twin can show this. */
const OUT_OF_LOCKS = /out of shared memory/;
const ABOUT_A_FILE = /could not (read|open|access)|invalid page|zero page|data of sequence|magic number/;

/** Completes "not proved: ". */
export function untrueReason(isSealed: boolean, words: string): string {
  const hint = isSealed
    ? ", perhaps for want of the network, a socket or a file that the twin's seal keeps from it (--no-seal lifts the seal)"
    : '';
  return `the twin failed where the real cluster does not${hint}: ${words}`;
}

/**
 * Refuses a twin whose old side cannot be dumped while the real one can. If a real database cannot be dumped either, the
 * upgrade fails anyway, and only the twin's own failures are taken out. No other server of ours may be on the real cluster.
 */
export async function requireTrueCopy(trial: Trial): Promise<Trial> {
  const { files, undumped, failures } = trial;
  const { real } = files;
  const doubtful = undumped.filter(({ words }) => !OUT_OF_LOCKS.test(words));
  // A dump locks every table, so production is not asked for one.
  const ours = real.old.isRunning
    ? doubtful.filter(({ words }) => ABOUT_A_FILE.test(words))
    : await thoseThatDump(real, doubtful);
  const [first] = ours;
  if (!first) return trial;
  const words = `database ${first.database.name}: ${first.words}`;
  const reason = real.old.isRunning
    ? `the copy of the running server could not be dumped; run again, or check a stopped copy: ${words}`
    : untrueReason(false, words);
  if (ours.length === undumped.length) throw new NoTwinError(reason);
  const isOurs = ({ database }: Failure): boolean => ours.some((each) => each.database.name === database);
  return { ...trial, failures: failures.filter((failure) => !isOurs(failure)), problems: [...trial.problems, reason] };
}

async function thoseThatDump(real: Upgrade, doubtful: Undumped[]): Promise<Undumped[]> {
  if (doubtful.length === 0) return [];
  real.runtime.progress({ type: 'step', message: 'dumping the real schema, since the twin could not be dumped' });
  return withSession(openPrivately(real.runtime, real.old, real.runOptions.username), async ({ endpoint }) => {
    const dumped: Undumped[] = [];
    for (const each of doubtful) if ((await runDump(real, endpoint, each.database, '/dev/null')).ok) dumped.push(each);
    return dumped;
  });
}
