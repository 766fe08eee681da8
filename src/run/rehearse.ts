import { allFinished } from '../collections.js';
import { messageOf } from '../errors.js';
import type { Servers, Upgrade } from '../model/context.js';
import { toolFlagsOf } from '../tool/flags.js';
import { type Inventory, takeInventory } from '../twin/make/inventory.js';
import { keepTwin } from '../twin/make/keep.js';
import { makeTwin, removeTwin, type TwinFiles } from '../twin/make/make.js';
import { NoTwinError } from '../twin/no-twin.js';
import { type Trial, tryUpgrade, withUpgradedTwin } from '../twin/upgrade/trial.js';
import { requireTrueCopy } from '../twin/upgrade/true-copy.js';
import { StuckError } from '../twin/watch.js';
import { whyNotSelected } from '../twin/why-no-twin.js';
import { type Entry, type Ledger, runStep } from './ledger.js';

/** The twin's part of a run. Its phases are called in turn, and once one has given up the later ones do nothing. */
export class Rehearsal {
  /** Set once the real servers have said which files a twin needs. */
  inventory?: Inventory;
  private readonly entry?: Entry;
  private files?: TwinFiles;
  private trial?: Trial;
  private startedAt = 0;
  private checksHaveBegun = false;
  private hasGivenUp = false;

  constructor(
    private readonly real: Upgrade,
    private readonly ledger: Ledger,
  ) {
    this.entry = ledger.of('rehearsal');
    if (!this.entry) this.giveUp(new NoTwinError(whyNotSelected(real.runOptions)));
  }

  get isCopied(): boolean {
    return this.files !== undefined;
  }

  plan(servers: Servers): Promise<void> {
    return this.phase(async () => {
      // The upgrade of the twin will need the flags, and the servers leave a core free.
      [this.inventory] = await allFinished([
        takeInventory(servers),
        toolFlagsOf(servers.runtime, servers.newInstallation),
      ]);
    });
  }

  /** No server of ours may be on the real clusters meanwhile. */
  copy(): Promise<void> {
    return this.phase(async (entry) => {
      this.startedAt = performance.now();
      this.files = this.inventory && (await makeTwin(this.real, this.inventory));
      entry.sealing = this.files?.sealing;
    });
  }

  upgrade(): Promise<void> {
    return this.phase(async () => {
      this.trial = this.files && (await tryUpgrade(this.files));
    });
  }

  /** Runs the steps that need the twin. Other work of ours ran beside its upgrade for `sharedSeconds`. */
  examine(sharedSeconds: number): Promise<void> {
    return this.phase(async (entry) => {
      if (!this.trial) return;
      const trial = await requireTrueCopy(this.trial);
      this.checksHaveBegun = true;
      const tool = this.ledger.of('upgrade-tool');
      const realCheck = tool?.stoppedEarly ? 'refused' : tool?.problems.length === 0 ? 'passed' : undefined;
      await this.runSteps({ ...trial, sharedSeconds, realCheck }, entry);
      entry.rehearsalSeconds = Math.round(performance.now() - this.startedAt) / 1000;
    });
  }

  async dispose(): Promise<void> {
    const { files, real } = this;
    if (!files) return;
    // A check that is cut short cannot take its sample of rows out again.
    const isFitToKeep = !files.runtime.keeper.lost.aborted && !(this.checksHaveBegun && real.runtime.signal.aborted);
    await (real.runOptions.keepScratch && isFitToKeep
      ? keepTwin(files)
      : removeTwin(files.runtime, files.limits.folder));
  }

  giveUp(error: unknown): void {
    if (this.hasGivenUp) return;
    this.hasGivenUp = true;
    const cause = messageOf(error);
    const isExpected = error instanceof NoTwinError;
    const reason = isExpected
      ? cause
      : error instanceof StuckError
        ? `the upgrade of the twin was stopped: ${cause}. The real one may hang too`
        : `no twin could be used: ${cause}`;
    if (this.entry) this.entry.skipped = reason;
    if (this.real.runOptions.insistsOnTwin || this.checksHaveBegun || (this.files && !isExpected))
      this.entry?.problems.push(reason);
    this.skipTwinSteps(reason);
  }

  private async phase(work: (entry: Entry) => Promise<void>): Promise<void> {
    try {
      if (this.entry && !this.hasGivenUp) await work(this.entry);
    } catch (error) {
      this.real.runtime.signal.throwIfAborted();
      this.giveUp(error);
    }
  }

  private async runSteps(trial: Trial, own: Entry): Promise<void> {
    const { signal } = trial.files.runtime;
    for (const entry of this.ledger.with('trial')) {
      signal.throwIfAborted();
      await runStep(entry, 'trial', (steps) => steps.trial?.(trial));
    }
    if (own.leavesTwinUnfit) return this.skipTwinSteps(own.skipped ?? '');
    try {
      await withUpgradedTwin(trial, async (twin) => {
        for (const entry of this.ledger.with('twin')) {
          await runStep(entry, 'twin', (steps) => steps.twin?.(twin));
          signal.throwIfAborted();
        }
      });
    } catch (error) {
      // After a failure that has been reported, the twin may be in no state to start.
      if (trial.upgrade.ok) throw error;
      signal.throwIfAborted();
      this.skipTwinSteps(`the twin could not be upgraded: ${messageOf(error)}`);
    }
  }

  private skipTwinSteps(reason: string): void {
    for (const entry of this.ledger.with('twin'))
      if (Object.keys(entry.steps).length === 1) entry.skipped = `it needs a twin, and ${reason}`;
  }
}
