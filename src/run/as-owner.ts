import { openSqlFiles } from '../code/application-files.js';
import { problemsOf } from '../errors.js';
import type { RunOptions, SqlFile } from '../model/run-options.js';
import { isRoot, ownerOf } from '../system/owner.js';
import { giveUpRoot } from '../system/seal/ways.js';
import { emptyReport } from './results.js';
import { type Hooks, type RunResult, runCheck } from './run-check.js';

/** Gives up root in this process, if it has it, and then runs. */
export async function runAsOwner(runOptions: RunOptions, hooks: Hooks): Promise<RunResult> {
  if (!isRoot()) return runCheck(runOptions, hooks);
  let sqlFiles: SqlFile[];
  try {
    sqlFiles = openSqlFiles(runOptions.sqlFiles);
    giveUpRoot(ownerOf(runOptions.old.configDir));
  } catch (error) {
    return { report: emptyReport(problemsOf(error)) };
  }
  return runCheck({ ...runOptions, sqlFiles }, hooks);
}
