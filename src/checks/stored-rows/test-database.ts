import { sum } from '../../collections.js';
import { codeOf } from '../../errors.js';
import { type Both, onBoth } from '../../model/sides.js';
import type { Session } from '../../pg/session.js';
import type { Sealing } from '../../system/seal/keeper.js';
import { compareText } from '../../text.js';
import { withEdits } from '../../twin/lab/catalog-edits.js';
import { forExpressions } from '../../twin/lab/disarm.js';
import { NotTested, OwnerSession, type Refusal, TimedOut } from '../../twin/lab/owner-session.js';
import { asAdministrator, withBoth } from '../../twin/lab/sessions.js';
import type { Sample } from '../../twin/rows/pages/sample.js';
import type { Source, Stage } from '../../twin/rows/stage.js';
import { adjustmentsFor } from './adjustments.js';
import type { Difference } from './compare/difference.js';
import { compare } from './compare/index.js';
import { raisesWithoutRows } from './compare/values.js';
import { canMoveRows } from './partitions.js';
import { Probe, type Scope } from './probe.js';
import { type Subject, type Survey, whyNotEvaluated } from './survey.js';

export interface Allowance {
  /** Undefined if the table's file is gone. */
  wholeBytes?: number;
  bytes: number;
}

export interface Plan {
  stage: Stage;
  allowances: Map<Source, Allowance>;
  /** What each side may hold at once. */
  roomBytes: number;
  testsAll: boolean;
}

export interface Outcome {
  subject: Subject;
  /** Of its own table. */
  sample?: Sample;
  /** Every row that it depends on was tested. */
  isWhole: boolean;
  tested: number;
  difference?: Difference;
  raisesWithoutRows?: Refusal;
  canMoveRows?: boolean;
  notTested?: NotTested;
}

export interface DatabaseResult {
  survey: Survey;
  outcomes: Outcome[];
  samples: Map<Source, Sample | NotTested>;
}

const BASE_LIMIT_MS = 10_000;
const LIMIT_MS_PER_BYTE = 5000 / 2 ** 20;
/** A session gives up on a server that is silent for longer. */
const LONGEST_LIMIT_MS = 600_000;
/** The sample's first pages come from the table's two ends. */
const FEW_ROWS = { pages: 2, where: `ctid < '(2,0)'` };

export function testDatabase(survey: Survey, plan: Plan, sealing: Sealing): Promise<DatabaseResult> {
  const edits = [...forExpressions(sealing), ...adjustmentsFor(survey)];
  return withBoth(survey.servers, asAdministrator(survey.servers, survey.database), ([old, upgraded]) =>
    withEdits(old, edits, () =>
      withEdits(upgraded, edits, () => new DatabaseTest(survey, plan, [old, upgraded]).run()),
    ),
  );
}

class DatabaseTest {
  private readonly samples: DatabaseResult['samples'] = new Map();
  private login?: { owner: number; sessions: Both<OwnerSession> };

  constructor(
    private readonly survey: Survey,
    private readonly plan: Plan,
    private readonly catalogs: Both<Session>,
  ) {}

  async run(): Promise<DatabaseResult> {
    const outcomes = this.survey.subjects
      .toSorted(({ table: [left] }, { table: [right] }) => compareText(left.owner, right.owner) || left.oid - right.oid)
      .map((subject): Outcome => ({ subject, isWhole: false, tested: 0 }));
    try {
      // Before there is any row, the server's messages can be shown.
      for (const outcome of outcomes) await this.step(outcome, () => this.testWithoutRows(outcome));
      for (const source of this.survey.sources.values()) if (source.isShared) await this.fill(source);
      for (const outcome of outcomes) await this.step(outcome, () => this.testRows(outcome));
    } finally {
      await this.logOut();
    }
    return { survey: this.survey, outcomes, samples: this.samples };
  }

  private async step(outcome: Outcome, test: () => Promise<void>): Promise<void> {
    try {
      if (!outcome.notTested) await test();
    } catch (error) {
      if (!(error instanceof NotTested)) throw error;
      outcome.notTested = error;
    }
  }

  private async testWithoutRows(outcome: Outcome): Promise<void> {
    const reason = whyNotEvaluated(outcome.subject);
    if (reason) throw new NotTested(reason);
    outcome.raisesWithoutRows = await raisesWithoutRows(await this.probes(outcome.subject, { limitMs: BASE_LIMIT_MS }));
  }

  private async testRows(outcome: Outcome): Promise<void> {
    const { subject } = outcome;
    const [{ kind, table }] = subject.dependant;
    const samples: Sample[] = [];
    for (const oid of [...(kind === 'view' ? [] : [table]), ...subject.reach.tables]) {
      const source = this.survey.sources.get(oid);
      const sample = source && (await this.fill(source));
      if (sample instanceof NotTested) throw sample;
      if (sample) samples.push(sample);
    }
    outcome.sample = kind === 'view' ? undefined : samples[0];
    outcome.isWhole = samples.every(({ isWhole }) => isWhole);
    const blocks = outcome.sample?.blocks ?? [];
    if (outcome.sample && blocks.length === 0) return;

    const limitMs = Math.min(
      LONGEST_LIMIT_MS,
      BASE_LIMIT_MS + LIMIT_MS_PER_BYTE * sum(samples.map(({ bytes }) => bytes)),
    );
    const { stage, testsAll } = this.plan;
    const compareWithin = async (scope: Scope): Promise<void> => {
      const probes = await this.probes(subject, scope);
      Object.assign(outcome, await compare(probes, blocks, { catalogs: this.catalogs, stage, searchesAll: testsAll }));
      if (kind === 'partition' && outcome.difference)
        outcome.canMoveRows = await canMoveRows(probes[1], this.catalogs[1]);
    };
    try {
      await compareWithin({ limitMs });
    } catch (error) {
      if (!(error instanceof TimedOut) || blocks.length <= FEW_ROWS.pages) throw error;
      outcome.isWhole = false;
      await compareWithin({ limitMs: BASE_LIMIT_MS, where: FEW_ROWS.where });
      if (!outcome.difference)
        throw new TimedOut(`only ${outcome.tested} of its rows could be tested within the time limit`);
    }
  }

  private async fill(source: Source): Promise<Sample | NotTested> {
    const sample = this.samples.get(source) ?? (await this.takeSample(source));
    this.samples.set(source, sample);
    return sample;
  }

  private async takeSample(source: Source): Promise<Sample | NotTested> {
    const { stage, allowances, roomBytes } = this.plan;
    const { wholeBytes, bytes = 0 } = allowances.get(source) ?? {};
    const { label, isHeap } = source.table[0];
    if (!isHeap) return new NotTested(`${label} is not stored as a heap`);
    if (wholeBytes === undefined) return new NotTested(`the file of ${label} is gone`);
    if (wholeBytes === 0) return { blocks: [], bytes: 0, isWhole: true, unreadablePages: 0 };
    if (stage.bytes + bytes > roomBytes) await stage.clear({ keepShared: true });
    try {
      const sample = await stage.fill(source, bytes >= wholeBytes ? Number.POSITIVE_INFINITY : bytes);
      if (sample.blocks.length > 0 || sample.isWhole) return sample;
      return new NotTested(
        sample.unreadablePages > 0 ? `the pages of ${label} cannot be read` : `the sample has no row of ${label}`,
      );
    } catch (error) {
      const code = codeOf(error);
      if (!code || !/^E[A-Z]+$/.test(code)) throw error;
      return new NotTested(`the rows of ${label} could not be copied to the scratch folder (${code})`);
    }
  }

  private async probes({ dependant, table }: Subject, scope: Scope): Promise<Both<Probe>> {
    const owner = table[0].ownerOid;
    if (this.login?.owner !== owner) {
      await this.logOut();
      this.login = { owner, sessions: await OwnerSession.pair(this.survey, this.catalogs, owner, this.plan.roomBytes) };
    }
    return onBoth(
      this.login.sessions,
      async (session, side) => new Probe(session, dependant[side], table[side], scope),
    );
  }

  private async logOut(): Promise<void> {
    if (this.login) await onBoth(this.login.sessions, (session) => session.close());
    this.login = undefined;
  }
}
