import { clusterState } from '../checks/cluster-state.js';
import { CHECKS } from '../checks/index.js';
import { areSamePrograms } from '../cluster/installation.js';
import { messageOf, problemsOf, UsageError } from '../errors.js';
import type { FixScripts } from '../fixes/plan.js';
import type { Upgrade } from '../model/context.js';
import type { RunOptions } from '../model/run-options.js';
import type { CheckOptions } from '../options.js';
import type { Report } from '../report/types.js';
import type { Runtime } from '../system/runtime.js';
import { Workspace } from '../system/workspace.js';
import { Ledger } from './ledger.js';
import { isReady, runPhases } from './phases.js';
import { prepare } from './prepare.js';
import { buildReport, emptyReport } from './results.js';
import { boundedSignal } from './time-limit.js';

export interface RunResult {
  report: Report;
  fixes?: FixScripts;
}

export interface Hooks extends Pick<CheckOptions, 'signal' | 'onProgress'> {
  /** Gets the mark by which another process can tidy up, should this one be killed. */
  onMarker?: (marker: string) => void;
}

/** One whole run, as the user that this process is. Whatever happens, it cleans up and returns a report. */
export async function runCheck(runOptions: RunOptions, hooks: Hooks): Promise<RunResult> {
  const startedAt = new Date();
  const { signal, release } = boundedSignal(runOptions.timeoutSeconds, hooks.signal);
  const releases = [release];
  const problems: string[] = [];
  const result: Partial<RunResult> = {};
  let workspace: Workspace | undefined;
  let begun: { upgrade: Upgrade; ledger: Ledger } | undefined;
  try {
    if (process.platform !== 'linux')
      throw new UsageError('lt_upgrade_check runs on Linux only: it needs /proc to tell its own servers from others.');
    workspace = new Workspace();
    workspace.record({});
    hooks.onMarker?.(workspace.marker);
    const runtime: Runtime = { signal, workspace, progress: (event) => hooks.onProgress?.(event) };
    const upgrade = await prepare(runOptions, runtime, (unlock) => releases.push(unlock));
    problems.push(...[upgrade.old.installation, upgrade.newInstallation].flatMap(({ doubt }) => doubt ?? []));
    begun = { upgrade, ledger: ledgerFor(upgrade) };
    result.fixes = await runPhases(upgrade, begun.ledger);
    signal.throwIfAborted();
  } catch (error) {
    problems.push(...problemsOf(signal.aborted ? signal.reason : error));
    if (error instanceof UsageError) begun = undefined;
  }
  await workspace?.dispose().catch((error: unknown) => problems.push(`The clean-up failed: ${messageOf(error)}`));
  // Once the run is called off, every step fails for that one reason.
  if (signal.aborted) for (const entry of begun?.ledger.entries ?? []) if (!entry.isFinished) entry.problems = [];
  for (const undo of releases) undo();
  return {
    ...result,
    report: begun ? buildReport(begun.upgrade, begun.ledger, problems, startedAt) : emptyReport(problems, startedAt),
  };
}

function ledgerFor(upgrade: Upgrade): Ledger {
  return new Ledger(
    CHECKS.filter(
      (check) =>
        upgrade.runOptions.selected.includes(check.id) ||
        (check === clusterState &&
          (!isReady(upgrade) || areSamePrograms(upgrade.old.installation, upgrade.newInstallation))),
    ),
  );
}
