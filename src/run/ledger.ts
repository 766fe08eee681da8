import type { Check, StepResult, Steps } from '../checks/check.js';
import { unique } from '../collections.js';
import { messageOf } from '../errors.js';
import type { Upgrade } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import type { ExtensionFact } from '../model/extension-facts.js';
import type { Sealing } from '../system/seal/keeper.js';
import { type Batch, reconcile } from './reconcile/index.js';

/** A finding can be an echo only of one from an earlier turn, or from an earlier check in its own. */
const TURNS = ['scan', 'afterStop', 'trial', 'twin'] as const;
export type Turn = (typeof TURNS)[number];

/** One check in one run. */
export interface Entry extends StepResult {
  check: Check;
  steps: Steps;
  /** As its steps gave them. `findings` has them once the ledger is settled. */
  reported: Record<Turn, Draft[]>;
  problems: string[];
  /** All its steps have had their turn. */
  isFinished: boolean;
  /** Of the rehearsal, once it has a twin. */
  sealing?: Sealing;
}

export class Ledger {
  readonly entries: Entry[];

  constructor(checks: Check[]) {
    this.entries = checks.map((check) => ({
      check,
      steps: check.begin(),
      reported: { scan: [], afterStop: [], trial: [], twin: [] },
      findings: [],
      problems: [],
      isFinished: false,
    }));
  }

  of(id: string): Entry | undefined {
    return this.entries.find(({ check }) => check.id === id);
  }

  /** Those with one of these steps, in the order in which they take them. */
  with(...names: (keyof Steps)[]): Entry[] {
    const entries = this.entries.filter(({ steps }) => names.some((name) => steps[name]));
    const isFirst = ({ check }: Entry): number => Number(names.includes('twin') && check.id === 'rehearsal');
    return entries.sort((left, right) => isFirst(right) - isFirst(left));
  }

  get extensionFacts(): ExtensionFact[] {
    return this.entries.flatMap(({ extensionFacts = [] }) => extensionFacts);
  }

  /** Gives each entry its `findings`, from all that has been reported. `known` is what another ledger has settled. */
  settle(upgrade: Upgrade, known: { findings: Draft[]; extensionFacts: ExtensionFact[] } = NOTHING_KNOWN): void {
    const batches: Batch[] = [{ check: '', findings: known.findings.map(({ echo: _, ...draft }) => draft) }];
    for (const turn of TURNS) {
      for (const entry of turn === 'twin' ? this.with('twin') : this.entries) {
        const { findings: held = [], ...rest } = turn === 'scan' ? heldBackBy(entry, upgrade) : {};
        Object.assign(entry, rest);
        batches.push({ check: entry.check.id, findings: [...entry.reported[turn], ...held] });
      }
    }
    const settled = reconcile(batches, [...this.extensionFacts, ...known.extensionFacts]);
    for (const entry of this.entries) entry.findings = settled.get(entry.check.id) ?? [];
  }
}

function heldBackBy(entry: Entry, upgrade: Upgrade): Partial<StepResult> {
  try {
    return entry.steps.heldBack?.(upgrade) ?? {};
  } catch (error) {
    // A ledger may be settled twice.
    return { problems: unique([...entry.problems, messageOf(error)]) };
  }
}

const NOTHING_KNOWN = { findings: [], extensionFacts: [] };

export function record(entry: Entry, turn: Turn, { findings, problems = [], ...rest }: StepResult): void {
  for (const finding of findings) entry.reported[turn].push(finding);
  entry.problems.push(...problems);
  Object.assign(entry, rest);
}

/** A step that throws costs its own check the pass, and stops no other. */
export async function runStep(
  entry: Entry,
  turn: Turn,
  step: (steps: Steps) => Promise<StepResult | Draft[]> | Draft[] | undefined,
): Promise<void> {
  try {
    const result = (await step(entry.steps)) ?? [];
    record(entry, turn, Array.isArray(result) ? { findings: result } : result);
  } catch (error) {
    entry.problems.push(messageOf(error));
  }
}
