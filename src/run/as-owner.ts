import { openSqlFiles } from '../code/application-files.js';
import { problemsOf } from '../errors.js';
import type { Settings, SqlFile } from '../model/run-options.js';
import { isRoot, ownerOf } from '../system/owner.js';
import { giveUpRoot } from '../system/seal/ways.js';
import { emptyReport } from './results.js';
import { type Hooks, type RunResult, runCheck } from './run-check.js';

/** Gives up root in this process, if it has it, and then runs. */
export async function runAsOwner(settings: Settings, hooks: Hooks): Promise<RunResult> {
  if (!isRoot()) return runCheck(settings, hooks);
  let sqlFiles: SqlFile[];
  try {
    sqlFiles = openSqlFiles(settings.sqlFiles);
    giveUpRoot(ownerOf(settings.old.configDir));
  } catch (error) {
    return { report: emptyReport(problemsOf(error)) };
  }
  return runCheck({ ...settings, sqlFiles }, hooks);
}
