import { clusterState } from '../checks/cluster-state.js';
import { CHECKS } from '../checks/index.js';
import { isUsable } from '../cluster/cluster.js';
import { areSamePrograms } from '../cluster/installation.js';
import type { Runtime } from '../cluster/runtime.js';
import { Workspace } from '../cluster/workspace.js';
import { messageOf, problemsOf, UsageError } from '../errors.js';
import { type FixScripts, planFixes } from '../fixes/plan.js';
import type { Servers, Upgrade } from '../model/context.js';
import type { Settings } from '../model/run-options.js';
import type { CheckOptions } from '../options.js';
import type { Report } from '../report/types.js';
import { NoTwinError } from '../twin/no-twin.js';
import { unwaivedDrafts } from './findings.js';
import { Ledger, runStep } from './ledger.js';
import { leaveToMakers } from './makers-affair.js';
import { prepare } from './prepare.js';
import { planAndProveFixes } from './prove-fixes.js';
import { planTwin, rehearse, type TwinPlan } from './rehearse.js';
import { buildReport, emptyReport } from './results.js';
import { scan } from './scan.js';
import { withServers } from './servers.js';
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
export async function runCheck(settings: Settings, hooks: Hooks): Promise<RunResult> {
  const startedAt = new Date();
  const { signal, release } = boundedSignal(settings.timeoutSeconds, hooks.signal);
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
    const upgrade = await prepare(settings, runtime, (unlock) => releases.push(unlock));
    problems.push(...[upgrade.old.installation, upgrade.newInstallation].flatMap(({ doubt }) => doubt ?? []));
    begun = { upgrade, ledger: ledgerFor(upgrade) };
    await runSteps(upgrade, begun.ledger, result);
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

function isReady({ old, new: target }: Upgrade): boolean {
  return isUsable(old) && (!target || isUsable(target));
}

function ledgerFor(upgrade: Upgrade): Ledger {
  return new Ledger(
    CHECKS.filter(
      (check) =>
        upgrade.settings.selected.includes(check.id) ||
        (check === clusterState &&
          (!isReady(upgrade) || areSamePrograms(upgrade.old.installation, upgrade.newInstallation))),
    ),
  );
}

async function runSteps(upgrade: Upgrade, ledger: Ledger, result: Partial<RunResult>): Promise<void> {
  const { settings, runtime } = upgrade;
  for (const entry of ledger.with('files'))
    await runStep(entry, async () => ({ findings: entry.check.files?.(upgrade) ?? [] }));
  const online = ledger.with('cluster', 'database', 'code', 'conclude');
  const wantsTwin = settings.selected.includes('rehearsal');
  let plan: TwinPlan = { error: new NoTwinError('a cluster may not be started') };
  let mayStart = true;
  const giveUp = (reason: string): void => {
    mayStart = false;
    for (const entry of online) entry.problems.push(`not run: ${reason}`);
  };
  const tryWithServers = (use: (servers: Servers) => Promise<void>): Promise<unknown> =>
    withServers(upgrade, use).catch((error: unknown) => {
      if (error instanceof UsageError) throw error;
      plan = { error };
      giveUp(messageOf(error));
    });
  if (!isReady(upgrade)) giveUp('a cluster may not be started');
  // A start of its own is short, and lets the twin be upgraded during the scan.
  else if (wantsTwin) {
    await tryWithServers(async (servers) => {
      plan = await planTwin(servers);
    });
  }
  runtime.signal.throwIfAborted();
  await rehearse(upgrade, ledger, plan, async () => {
    if (mayStart && (online.length > 0 || !upgrade.new)) {
      await tryWithServers(async (servers) => {
        await scan(servers, ledger);
        if (settings.fixDir && !wantsTwin)
          result.fixes = await planFixes(servers, unwaivedDrafts(ledger, settings.waivers));
      });
    }
    runtime.signal.throwIfAborted();
    await runAfterStop(upgrade, ledger);
  });
  runtime.signal.throwIfAborted();
  leaveToMakers(ledger);
  for (const entry of ledger.entries) entry.isFinished = true;
  // The scripts also mend what was found on the twin.
  if (settings.fixDir && 'inventory' in plan) result.fixes = await planAndProveFixes(upgrade, ledger);
}

async function runAfterStop(upgrade: Upgrade, ledger: Ledger): Promise<void> {
  await Promise.all(
    ledger.entries.map(async (entry) => {
      const { afterStop, twin, trial } = entry.check;
      if (afterStop) await runStep(entry, () => afterStop(upgrade, ledger.foundBefore(entry)));
      entry.isFinished = !twin && !trial && (!afterStop || !upgrade.runtime.signal.aborted);
    }),
  );
}
