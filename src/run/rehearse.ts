import type { StepResult } from '../checks/check.js';
import { toolFlagsOf } from '../cluster/tool-flags.js';
import { allFinished } from '../collections.js';
import { messageOf } from '../errors.js';
import type { Servers, Upgrade } from '../model/context.js';
import { type Inventory, takeInventory } from '../twin/inventory.js';
import { keepTwin } from '../twin/keep.js';
import { makeTwin, removeTwin, type TwinFiles } from '../twin/make.js';
import { NoTwinError } from '../twin/no-twin.js';
import { type Trial, tryUpgrade, withUpgradedTwin } from '../twin/trial.js';
import { requireTrueCopy } from '../twin/true-copy.js';
import { whyNotSelected } from '../twin/wanted.js';
import { StuckError } from '../twin/watch.js';
import { type Entry, type Ledger, record, runStep } from './ledger.js';

/** What the servers said of the files, or why they could not. */
export type TwinPlan = { inventory: Inventory } | { error: unknown };

export function planTwin(servers: Servers): Promise<TwinPlan> {
  // The upgrade of the twin will need the flags, and the servers leave a core free.
  return allFinished([takeInventory(servers), toolFlagsOf(servers.runtime, servers.newInstallation)]).then(
    ([inventory]) => ({ inventory }),
    (error: unknown) => ({ error }),
  );
}

/**
 * Makes the twin, upgrades it while `beside` works on the real clusters, and runs the steps that need it.
 * `beside` runs whatever becomes of the twin.
 */
export async function rehearse(
  upgrade: Upgrade,
  ledger: Ledger,
  plan: TwinPlan,
  beside: () => Promise<void>,
): Promise<void> {
  const { runtime, settings } = upgrade;
  const rehearsal = ledger.entries.find(({ check }) => check.id === 'rehearsal');
  const startedAt = performance.now();
  let files: TwinFiles | undefined;
  let checksHaveBegun = false;
  let besideDone: Promise<void> | undefined;
  try {
    if (!rehearsal) throw new NoTwinError(whyNotSelected(settings));
    if ('error' in plan) throw plan.error;
    files = await makeTwin(upgrade, plan.inventory);
    rehearsal.sealing = files.sealing;
    // Only now, since it starts the real servers and so changes the files that were copied.
    besideDone = beside();
    const [trial, sharedSeconds] = await allFinished([tryUpgrade(files), secondsUntil(besideDone)]);
    const checked = await requireTrueCopy(trial);
    checksHaveBegun = true;
    await runTwinSteps({ ...checked, sharedSeconds }, ledger, rehearsal);
    rehearsal.rehearsalSeconds = Math.round(performance.now() - startedAt) / 1000;
  } catch (error) {
    runtime.signal.throwIfAborted();
    await (besideDone ?? beside());
    goWithoutTwin(
      ledger,
      rehearsal,
      error,
      settings.insistsOnTwin || checksHaveBegun || (files !== undefined && !(error instanceof NoTwinError)),
    );
  } finally {
    // A check that is cut short cannot take its sample of rows out again.
    const isFitToKeep = !files?.runtime.keeper.lost.aborted && !(checksHaveBegun && runtime.signal.aborted);
    if (files)
      await (settings.keepScratch && isFitToKeep ? keepTwin(files) : removeTwin(files.runtime, files.limits.folder));
  }
}

async function secondsUntil(done: Promise<void>): Promise<number> {
  const startedAt = performance.now();
  await done;
  return (performance.now() - startedAt) / 1000;
}

async function runTwinSteps(trial: Trial, ledger: Ledger, rehearsal: Entry): Promise<void> {
  const { signal } = trial.files.runtime;
  const run = async (entry: Entry, step: () => Promise<StepResult | undefined> | undefined): Promise<void> => {
    signal.throwIfAborted();
    await runStep(entry, async () => (await step()) ?? { findings: [] });
  };
  for (const entry of ledger.with('trial')) {
    await run(entry, async () => {
      const result = await entry.check.trial?.(trial, entry.findings, ledger.foundByOthers(entry));
      entry.findings = [];
      return result;
    });
  }
  if (rehearsal.leavesTwinUnfit) return skipTwinSteps(ledger, rehearsal, rehearsal.skipped ?? '');
  const entries = [rehearsal, ...ledger.with('twin').filter((entry) => entry !== rehearsal)];
  try {
    await withUpgradedTwin(trial, async (twin) => {
      for (const entry of entries)
        await run(entry, () => entry.check.twin?.(twin, entry.findings, ledger.foundByOthers(entry)));
      signal.throwIfAborted();
    });
  } catch (error) {
    // After a failure that has been reported, the twin may be in no state to start.
    if (trial.upgrade.ok) throw error;
    signal.throwIfAborted();
    skipTwinSteps(ledger, rehearsal, `the twin could not be upgraded: ${messageOf(error)}`);
  }
}

function goWithoutTwin(ledger: Ledger, rehearsal: Entry | undefined, error: unknown, isProblem: boolean): void {
  const cause = messageOf(error);
  const reason =
    error instanceof NoTwinError
      ? cause
      : error instanceof StuckError
        ? `the upgrade of the twin was stopped: ${cause}. The real one may hang too`
        : `no twin could be used: ${cause}`;
  if (rehearsal) record(rehearsal, { findings: [], skipped: reason, problems: isProblem ? [reason] : [] });
  skipTwinSteps(ledger, rehearsal, reason);
}

function skipTwinSteps(ledger: Ledger, rehearsal: Entry | undefined, reason: string): void {
  const others = new Set(ledger.with('files', 'cluster', 'database', 'code', 'conclude', 'afterStop'));
  for (const entry of ledger.with('twin'))
    if (entry !== rehearsal && !others.has(entry)) entry.skipped = `it needs a twin, and ${reason}`;
}
