import { hostname } from 'node:os';
import { CHECKS } from '../checks/index.js';
import type { Installation } from '../cluster/installation.js';
import { unique } from '../collections.js';
import type { Upgrade } from '../model/context.js';
import type { RunOptions } from '../model/run-options.js';
import type { CheckResult, ClusterSummary, Finding, Report } from '../report/types.js';
import { isOpen, statusOf, verdictOf } from '../report/verdict.js';
import { maskPasswords } from '../text.js';
import { whyNotSelected } from '../twin/why-no-twin.js';
import { VERSION } from '../version.js';
import { Waivers } from '../waivers/apply.js';
import { findingsOf } from './findings.js';
import type { Entry, Ledger } from './ledger.js';

/** The report of a run that could not begin. */
export function emptyReport(problems: string[], startedAt = new Date()): Report {
  return {
    schemaVersion: 1,
    verdict: 'error',
    toolVersion: VERSION,
    host: hostname(),
    startedAt: startedAt.toISOString(),
    seconds: (Date.now() - startedAt.getTime()) / 1000,
    rehearsed: false,
    proved: false,
    problems: problems.map(maskPasswords),
    staleWaivers: [],
    checks: [],
  };
}

export function buildReport(upgrade: Upgrade, ledger: Ledger, problems: string[], startedAt: Date): Report {
  const { runOptions, old } = upgrade;
  const waivers = new Waivers(runOptions.waivers, startedAt);
  const rehearsal = ledger.of('rehearsal');
  const proved = rehearsal?.proved ?? false;
  const ran = ledger.entries.map((entry) => ({
    entry,
    hasUnseen: entry.findings.some(({ isUnseen }) => isUnseen),
    findings: findingsOf(entry, waivers, proved),
  }));
  const confirmed = ran.flatMap(({ findings }) =>
    findings.filter((finding) => finding.confirmedBy && isOpen(finding, 'error')),
  );
  const checks = CHECKS.map(({ id }): CheckResult => {
    const own = ran.find(({ entry }) => entry.check.id === id);
    if (own)
      return resultOf(
        own,
        confirmed.filter(({ confirmedBy }) => confirmedBy?.includes(id)),
        runOptions,
      );
    return {
      id,
      status: 'skipped',
      summary: id === 'rehearsal' ? `skipped: ${whyNotSelected(runOptions)}` : 'skipped',
      findings: [],
      problems: [],
    };
  });
  const summary = ({ product, version, bindir }: Installation, datadir: string): ClusterSummary => ({
    product,
    version: version.text,
    bindir,
    datadir,
  });
  return {
    ...emptyReport(problems, startedAt),
    verdict: verdictOf(
      checks.map(({ status }) => status),
      problems,
    ),
    old: { ...summary(old.installation, old.dataDir), systemId: old.control.systemId || undefined },
    new: summary(upgrade.newInstallation, upgrade.newDataDir),
    initdbCommand: upgrade.initdbCommand,
    rehearsed: checks.some(({ downtime }) => downtime !== undefined),
    proved,
    notRehearsedBecause: rehearsal ? (rehearsal.skipped ?? rehearsal.unprovedBecause) : whyNotSelected(runOptions),
    sealed: rehearsal?.sealing?.isSealed,
    sealRemark: rehearsal?.sealing?.remark,
    failOn: runOptions.failOn,
    ...waivers.outcome(checks),
    checks,
  };
}

function resultOf(
  { entry, findings, hasUnseen }: { entry: Entry; findings: Finding[]; hasUnseen: boolean },
  confirmed: Finding[],
  { failOn }: RunOptions,
): CheckResult {
  const { check, fileSystems, downtime, rehearsalSeconds } = entry;
  const problems = unique([
    ...entry.problems.map(maskPasswords).sort(),
    ...(hasUnseen ? ['some stored code could not be read'] : []),
    ...(entry.isFinished || entry.problems.length > 0 ? [] : ['it did not finish']),
  ]);
  const judged = [...findings, ...confirmed];
  if (entry.stoppedEarly && statusOf(judged, problems, failOn) === 'pass') {
    problems.push('it stopped at a waived finding, so the rest of it did not run');
  }
  const isClear = problems.length === 0 && findings.every(({ severity }) => severity === 'notice');
  const isSkipped = entry.skipped !== undefined && isClear && judged.length === 0;
  const summary = isSkipped
    ? `skipped: ${entry.skipped}`
    : ((typeof entry.summary === 'function' ? entry.summary(entry.findings) : entry.summary) ??
      (isClear ? check.allClear : check.description));
  return {
    id: check.id,
    status: isSkipped ? 'skipped' : statusOf(judged, problems, failOn),
    summary,
    findings,
    problems,
    fileSystems,
    downtime,
    rehearsalSeconds,
  };
}
