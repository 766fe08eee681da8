// A twin that fails where the real cluster does not is our fault, and must never become the user's FAIL.
import { openPrivately } from '../cluster/login.js';
import type { Upgrade } from '../model/context.js';
import { NoTwinError } from './no-twin.js';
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
    ? ', perhaps for want of the network, a socket or a file that its seal keeps from it (--no-seal lifts the seal)'
    : '';
  return `the twin failed where the real cluster does not${hint}: ${words}`;
}

/** Refuses a twin whose old side cannot be dumped while the real one can. No other server of ours may be on that. */
export async function requireTrueCopy({ files: { real }, undumped }: Trial): Promise<void> {
  const doubtful = undumped.filter(({ words }) => !OUT_OF_LOCKS.test(words));
  if (doubtful.length === 0) return;
  // A dump locks every table, so production is not asked for one.
  const untrue = real.old.isRunning
    ? doubtful.find(({ words }) => ABOUT_A_FILE.test(words))
    : await firstThatDumps(real, doubtful);
  if (!untrue) return;
  const words = `database ${untrue.database.name}: ${untrue.words}`;
  throw new NoTwinError(
    real.old.isRunning
      ? `the copy of the running server could not be dumped; run again, or check a stopped copy: ${words}`
      : untrueReason(false, words),
  );
}

async function firstThatDumps(real: Upgrade, doubtful: Undumped[]): Promise<Undumped | undefined> {
  real.runtime.progress({ type: 'step', message: 'dumping the real schema, since the twin could not be dumped' });
  const server = await openPrivately(real.runtime, real.old, real.settings.username);
  try {
    for (const each of doubtful) if ((await runDump(real, server.endpoint, each.database, '/dev/null')).ok) return each;
    return undefined;
  } finally {
    await server.close();
  }
}
