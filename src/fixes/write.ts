import { existsSync, mkdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf } from '../errors.js';
import { isWritable, writeAtomically } from '../files.js';
import type { Report } from '../report/types.js';
import { withProblem } from '../report/verdict.js';
import { nearestExisting } from '../system/file-system.js';
import type { FixScripts } from './plan.js';

/** Once before.sql has run, undo.sql and after.sql hold the only copy of what it dropped, so none is overwritten. */
export function fixFolderProblems(given: string | undefined): string[] {
  if (!given) return [];
  const folder = resolve(given);
  const nearest = nearestExisting(folder);
  if (!statSync(nearest).isDirectory() || !isWritable(nearest))
    return [`--fix-dir: ${nearest} is not a folder that this user can write in.`];
  const taken = ['before.sql', 'undo.sql', 'after.sql'].filter((name) => existsSync(join(folder, name)));
  return taken.length > 0
    ? [
        `--fix-dir: ${folder} already holds ${taken.join(', ')}, which may be the only copy of dropped views. Give another folder.`,
      ]
    : [];
}

export function writeFixes(
  folder: string | undefined,
  { report, fixes }: { report: Report; fixes?: FixScripts },
): Report {
  if (!folder || report.checks.length === 0) return report;
  if (!fixes) return withProblem(report, 'No fix scripts were written, because the databases could not all be read.');
  try {
    mkdirSync(folder, { recursive: true });
    // They hold whole routine bodies, and a body can hold a password.
    for (const [name, text] of Object.entries(fixes)) writeAtomically(join(folder, name), [text], 0o600);
    return report;
  } catch (error) {
    return withProblem(report, `The fix scripts could not be written to ${folder}: ${messageOf(error)}`);
  }
}
