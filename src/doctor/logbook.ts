import { messageOf } from '../errors.js';

export type Outcome = 'holds' | 'differs' | 'not-tried';

/** One assumption, and what became of it. */
export interface TriedAssumption {
  id: string;
  /** Absent if it is about the pair. */
  side?: 'old' | 'new';
  assumption: string;
  outcome: Outcome;
  saw: string;
}

/** In the order of the report. */
const ASSUMPTIONS = {
  programs: 'every program has a name that we know',
  version: 'the version text can be read',
  'tool-flags': 'the upgrade tool takes the flags that we pass',
  initdb: 'a cluster can be made, and its control data read',
  start: 'it starts with our private settings',
  files: 'its files have names that we know',
  socket: 'its socket is in the folder that we name, and takes a login',
  modes: 'a database can be had in each mode, and shows which it is in',
  keywords: 'each mode lists its keywords, and its parser agrees',
  'search-path': 'lt_catalog comes after public on the search path',
  package: "a package's source is where we look",
  'type-body': "a type body's source is where we look",
  seal: 'a throwaway cluster can be sealed off from the network, from other files and from other servers',
  'planted-routine': 'a newly reserved word in a routine gives FAIL',
  'planted-package': 'a newly reserved word in a package gives FAIL',
  mended: 'with no such word, the whole check gives PASS',
};

export type Assumption = keyof typeof ASSUMPTIONS;

export const ASSUMPTION_IDS = Object.keys(ASSUMPTIONS) as Assumption[];

/** Thrown by a trial that has nothing to work on. Any other error is a difference. */
export class NotTried extends Error {}

export class Logbook {
  private readonly entries: TriedAssumption[] = [];

  constructor(private readonly signal: AbortSignal) {}

  /** `attempt` returns what it saw. The result says whether the assumption holds. */
  async try(id: Assumption, side: TriedAssumption['side'], attempt: () => Promise<string> | string): Promise<boolean> {
    const note = (outcome: Outcome, saw: string): boolean => {
      this.entries.push({ id, side, assumption: ASSUMPTIONS[id], outcome, saw });
      return outcome === 'holds';
    };
    try {
      return note('holds', await attempt());
    } catch (error) {
      this.signal.throwIfAborted();
      return note(error instanceof NotTried ? 'not-tried' : 'differs', messageOf(error));
    }
  }

  /** For the work between trials: only its failure is noted. */
  async guard(id: Assumption, work: () => Promise<void>, side?: TriedAssumption['side']): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      return this.try(id, side, () => Promise.reject(error));
    }
  }

  /** Notes those of these assumptions that have had no turn. */
  giveUp(ids: Assumption[], side: TriedAssumption['side'], saw: string): void {
    for (const id of ids.filter((one) => !this.entries.some((entry) => entry.id === one && entry.side === side)))
      this.entries.push({ id, side, assumption: ASSUMPTIONS[id], outcome: 'not-tried', saw });
  }

  get trials(): TriedAssumption[] {
    const rank = ({ id, side }: TriedAssumption): number =>
      2 * ASSUMPTION_IDS.indexOf(id as Assumption) + Number(side === 'new');
    return this.entries.toSorted((one, other) => rank(one) - rank(other));
  }
}
