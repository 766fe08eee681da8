import { groupBy, sum } from '../collections.js';
import type { CheckResult, Finding, FleetReport, Severity, Stage } from './types.js';
import { SEVERITIES } from './verdict.js';

/** A finding, and in a fleet the node that has it. */
export type Sighting = Finding & { node?: string };

/** Findings of one check that say the same thing about different places. */
export interface Cause {
  check: string;
  /** The most frequent first. All have the kind, severity, stage and waiver of the first. */
  findings: [Sighting, ...Sighting[]];
}

/** So few findings are better read each in its own words. */
const FEW = 3;
const NAME = /[\p{L}\p{N}_$]+/gu;
const SCHEMA = /("(?:[^"]|"")*"|[^\s."]+)\./;

function without(text: string, isOwn: (word: string) => boolean): string {
  return text.replace(NAME, (word) => (isOwn(word) ? '\0' : word));
}

function keyOf({ kind, severity, stage, waiver }: Finding, ...texts: (string | undefined)[]): string {
  return [kind, severity, stage, waiver?.reason, waiver?.expires, ...texts].join('\n');
}

/** What a finding says, less its own names and figures: the same for one fault in each of many schemas. */
function gistOf(finding: Finding): string {
  const { database = '', object = '', subject = '', message, remedy } = finding;
  const homes = new Set(`${database} ${SCHEMA.exec(object)?.[1] ?? ''}`.match(NAME));
  const names = new Set(`${database} ${object}`.match(NAME));
  const isOneWord = subject.match(NAME)?.length === 1;
  return keyOf(
    finding,
    isOneWord ? subject : without(subject, (word) => homes.has(word)),
    without(`${message}\n${remedy}`, (word) => names.has(word) || /^\d+$/.test(word)),
  );
}

export function timesSeen({ findings }: Cause): number {
  return sum(findings.map((finding) => finding.timesSeen ?? 0));
}

/** Open before waived, then by severity, then the most frequent statement. */
export function causesOf({ id, findings }: Pick<CheckResult, 'id' | 'findings'>): Cause[] {
  const sameWords = groupBy(findings, (one) => keyOf(one, one.subject, one.message, one.remedy));
  const rank = ({ findings: [{ severity, waiver }] }: Cause): number =>
    SEVERITIES.indexOf(severity) + (waiver ? SEVERITIES.length : 0);
  return [...groupBy(sameWords.values(), ([first]) => gistOf(first)).values()]
    .flatMap((alike) => (sum(alike.map(({ length }) => length)) > FEW ? [alike.flat()] : alike))
    .map((group) => group.sort((left, right) => (right.timesSeen ?? 0) - (left.timesSeen ?? 0)))
    .map((group): Cause => ({ check: id, findings: group as Cause['findings'] }))
    .sort((left, right) => rank(left) - rank(right) || timesSeen(right) - timesSeen(left));
}

/** A cause that many nodes have is one cause. */
export function causesOfFleet({ nodes }: FleetReport): Cause[] {
  const checks = nodes.flatMap(({ name, report }) =>
    (report?.checks ?? []).map(({ id, findings }) => ({
      id,
      findings: findings.map((one) => ({ ...one, node: name })),
    })),
  );
  return [...groupBy(checks, ({ id }) => id)].flatMap(([id, same]) =>
    causesOf({ id, findings: same.flatMap(({ findings }) => findings) }),
  );
}

export function labelOf({ severity, waiver }: Finding): Severity | 'waived' {
  return waiver ? 'waived' : severity;
}

/** The first release stored no stage. Of its errors, only those that the upgrade tool refused can be placed. */
export function stageOf({ stage, severity, confirmedBy }: Finding): Stage | undefined {
  if (stage) return stage;
  if (severity === 'error') return confirmedBy?.includes('upgrade-tool') ? 'stops-upgrade' : undefined;
  return severity === 'warning' ? 'to-decide' : 'afterwards';
}

export function titleOf({ title, kind }: Finding): string {
  return title ?? kind.replaceAll('-', ' ').replace(/^./, (letter) => letter.toUpperCase());
}

/** A keyword that goes on working as a name. */
export function isHarmless({ findings: [{ kind }] }: Cause): boolean {
  return kind === 'keyword-in-use';
}

/** A notice of work for after the upgrade, which is given once, at the end of a report. */
export function isForAfterwards({ findings: [first] }: Cause): boolean {
  return first.severity === 'notice' && stageOf(first) === 'afterwards';
}
