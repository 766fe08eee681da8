import type { CodeInspector } from '../code/inspector.js';
import type { Database, Servers, Upgrade } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import type { ExtensionFact } from '../model/extension-facts.js';
import type { CheckResult } from '../report/types.js';
import type { Twin } from '../twin/twin.js';
import type { Trial } from '../twin/upgrade/trial.js';

export interface StepResult extends Pick<CheckResult, 'fileSystems' | 'downtime' | 'rehearsalSeconds'> {
  /** The upgrade tool ran to its end on the twin. */
  proved?: boolean;
  /** Why that is no proof all the same. */
  unprovedBecause?: string;
  /** The twin lacks something that the real upgrade would have, so no check can use it. */
  leavesTwinUnfit?: boolean;
  /** The extensions that the new installation has, in the same version or in one that they can be updated to. */
  extensionFacts?: ExtensionFact[];
  findings: Draft[];
  problems?: string[];
  /** A function gets those of the check's findings that were no echo of another's. */
  summary?: string | ((kept: Draft[]) => string);
  /** It gave up at its first complaint, so no waiver can make it pass. */
  stoppedEarly?: boolean;
  /** Why it had nothing to work on. The check then counts as skipped. */
  skipped?: string;
}

/** The inspectors of stored code that all checks have for a database. */
export type Inspectors = (database: Database) => Promise<CodeInspector[]>;

/** A check fills in the steps that it needs. They run in this order. Each adds findings, and none sees another's. */
export interface Steps {
  /** From the clusters' files alone: it runs even if no server may be started. */
  files?: (upgrade: Upgrade) => Draft[];
  cluster?: (servers: Servers) => Promise<Draft[]>;
  database?: (database: Database) => Promise<Draft[]>;
  code?: (database: Database) => Promise<CodeInspector>;
  /** After every database, with the servers still up. */
  afterScan?: (servers: Servers, inspectors: Inspectors) => Promise<StepResult>;
  /** After our servers have stopped. These steps run side by side. */
  afterStop?: (upgrade: Upgrade) => Promise<StepResult>;
  /** Once the upgrade tool has run on the twin, if there is one. */
  trial?: (trial: Trial) => Promise<StepResult>;
  /** With the twin's servers up, a check at a time and the rehearsal first. */
  twin?: (twin: Twin) => Promise<StepResult>;
  /** What the check has held back because the twin could overrule it. It is asked however the run ends, and asks no server. */
  heldBack?: (upgrade: Upgrade) => StepResult;
}

export interface Check {
  id: string;
  description: string;
  /** The summary when it finds nothing. */
  allClear: string;
  /** For one run. What the steps must remember lives in their closure. */
  begin: () => Steps;
}

/** Runs a check's independent rules together, so that their queries share one trip to the server. */
export async function allFindings(...rules: Promise<Draft[]>[]): Promise<Draft[]> {
  return (await Promise.all(rules)).flat();
}
