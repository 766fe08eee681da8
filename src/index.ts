import { fileURLToPath } from 'node:url';
import { problemsOf } from './errors.js';
import { fixFolderProblems, writeFixes } from './fixes/write.js';
import type { CheckOptions } from './options.js';
import type { Report } from './report/types.js';
import { resolveOptions } from './run/resolve-options.js';
import { emptyReport } from './run/results.js';
import { runCheck } from './run/run-check.js';
import { runInWorker } from './run/worker.js';
import { isRoot } from './system/owner.js';

export type { CheckOptions, ProgressEvent } from './options.js';
export type * from './report/types.js';

/**
 * Runs the check and returns its report. It prints nothing and never exits the process.
 * Wrong options give a report with the verdict "error". It rejects only when aborted, and only after cleaning up.
 */
export async function checkUpgrade(options: CheckOptions): Promise<Report> {
  const { signal } = options;
  signal?.throwIfAborted();
  const onProgress: CheckOptions['onProgress'] = (event) => {
    try {
      options.onProgress?.(event);
    } catch {
      // A caller's mistake must not leave a server running.
    }
  };
  let report: Report;
  try {
    const runOptions = resolveOptions(withLists(options), fixFolderProblems(options.fixDir));
    const result = await (isRoot() || runOptions.timeoutSeconds !== undefined
      ? runInWorker(fileURLToPath(new URL('./cli.cjs', import.meta.url)), runOptions, { signal, onProgress })
      : runCheck(runOptions, { signal, onProgress }));
    report = writeFixes(runOptions.fixDir, result);
  } catch (error) {
    report = emptyReport(problemsOf(error));
  }
  signal?.throwIfAborted();
  return report;
}

/** A caller without types may give one word where a list is meant. */
function withLists(options: CheckOptions): CheckOptions {
  const [only, skip, allowKeyword] = [options.only, options.skip, options.allowKeyword].map((given) =>
    typeof given === 'string' ? [given] : given,
  );
  return { ...options, only, skip, allowKeyword };
}
