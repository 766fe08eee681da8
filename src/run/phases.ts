import { isUsable } from '../cluster/cluster.js';
import { allFinished } from '../collections.js';
import { messageOf, UsageError } from '../errors.js';
import { type FixScripts, planFixes } from '../fixes/plan.js';
import type { Servers, Upgrade } from '../model/context.js';
import { NoTwinError } from '../twin/no-twin.js';
import { unwaivedDrafts } from './findings.js';
import { type Ledger, runStep } from './ledger.js';
import { planAndProveFixes } from './prove-fixes.js';
import { Rehearsal } from './rehearse.js';
import { scan } from './scan.js';
import { withServers } from './servers.js';

export function isReady({ old, new: target }: Upgrade): boolean {
  return isUsable(old) && (!target || isUsable(target));
}

/** Fills the ledger, and settles it however the run ends. */
export async function runPhases(upgrade: Upgrade, ledger: Ledger): Promise<FixScripts | undefined> {
  const rehearsal = new Rehearsal(upgrade, ledger);
  const real = new RealClusters(upgrade, ledger, rehearsal);
  try {
    await real.readFiles();
    // A start of its own is short, and lets the twin be upgraded during the scan.
    if (ledger.of('rehearsal')) await real.withServers((servers) => rehearsal.plan(servers));
    await rehearsal.copy();
    // Only now, since starting the real servers changes the files that were copied.
    const [, sharedSeconds] = await allFinished([rehearsal.upgrade(), real.examine()]);
    await rehearsal.examine(sharedSeconds);
  } finally {
    await rehearsal.dispose().finally(() => ledger.settle(upgrade));
  }
  upgrade.runtime.signal.throwIfAborted();
  for (const entry of ledger.entries) entry.isFinished = true;
  // The scripts also mend what was found on the twin.
  const wantsProof = upgrade.runOptions.fixDir && rehearsal.inventory && real.mayStart;
  return wantsProof ? planAndProveFixes(upgrade, ledger) : real.fixes;
}

/** The real clusters' part of a run. */
class RealClusters {
  /** Of a run that wants no twin. They are planned while the servers are up for the scan. */
  fixes?: FixScripts;
  mayStart = true;

  constructor(
    private readonly upgrade: Upgrade,
    private readonly ledger: Ledger,
    private readonly rehearsal: Rehearsal,
  ) {}

  async readFiles(): Promise<void> {
    for (const entry of this.ledger.with('files')) await runStep(entry, 'scan', ({ files }) => files?.(this.upgrade));
    if (!isReady(this.upgrade)) this.giveUp(new NoTwinError('a cluster may not be started'));
  }

  /** If they fail once, they are not started again. */
  async withServers(use: (servers: Servers) => Promise<void>): Promise<void> {
    try {
      if (this.mayStart) await withServers(this.upgrade, use);
    } catch (error) {
      if (error instanceof UsageError) throw error;
      this.upgrade.runtime.signal.throwIfAborted();
      this.giveUp(error);
    }
  }

  /** Scans them, stops them, and runs the steps for stopped clusters. Returns the seconds that it took. */
  async examine(): Promise<number> {
    const { upgrade, ledger } = this;
    const { runOptions, runtime } = upgrade;
    const startedAt = performance.now();
    if (ledger.with(...ONLINE_STEPS).length > 0 || !upgrade.new) {
      await this.withServers(async (servers) => {
        await scan(servers, ledger);
        if (!runOptions.fixDir || ledger.of('rehearsal')) return;
        ledger.settle(upgrade);
        this.fixes = await planFixes(servers, unwaivedDrafts(ledger, runOptions.waivers));
      });
    }
    runtime.signal.throwIfAborted();
    await Promise.all(
      ledger.entries.map(async (entry) => {
        const { afterStop, twin, trial } = entry.steps;
        await runStep(entry, 'afterStop', () => afterStop?.(upgrade));
        entry.isFinished = !twin && !trial && (!afterStop || !runtime.signal.aborted);
      }),
    );
    return (performance.now() - startedAt) / 1000;
  }

  private giveUp(error: unknown): void {
    this.mayStart = false;
    for (const entry of this.ledger.with(...ONLINE_STEPS)) entry.problems.push(`not run: ${messageOf(error)}`);
    if (!this.rehearsal.isCopied) this.rehearsal.giveUp(error);
  }
}

const ONLINE_STEPS = ['cluster', 'database', 'code', 'afterScan'] as const;
