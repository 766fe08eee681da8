import type { CheckResult, CheckStatus, Finding, Report, Severity, Verdict } from './types.js';

/** The worst first. */
export const SEVERITIES: Finding['severity'][] = ['error', 'warning', 'notice'];

export type FailOn = 'error' | 'warning';

export function isOpen(finding: Pick<Finding, 'severity' | 'waiver'>, severity: Severity): boolean {
  return finding.severity === severity && !finding.waiver;
}

export function statusOf(findings: Finding[], problems: string[], failOn: FailOn): Verdict {
  if (findings.some((finding) => isOpen(finding, 'error') || isOpen(finding, failOn))) return 'fail';
  return problems.length > 0 ? 'error' : 'pass';
}

export function verdictOf(parts: CheckStatus[], problems: string[] = []): Verdict {
  if (parts.includes('fail')) return 'fail';
  return parts.includes('error') || problems.length > 0 ? 'error' : 'pass';
}

export function exitCodeOf(verdict: Verdict): 0 | 1 | 2 {
  return ({ pass: 0, fail: 1, error: 2 } as const)[verdict];
}

export function countFindings(checks: CheckResult[], counts: (finding: Finding) => boolean): number {
  let total = 0;
  for (const { findings } of checks) for (const finding of findings) if (counts(finding)) total++;
  return total;
}

export function countOpen(checks: CheckResult[], severity: Severity): number {
  return countFindings(checks, (finding) => isOpen(finding, severity));
}

export function withProblem(report: Report, problem: string): Report {
  return { ...report, verdict: verdictOf([report.verdict], [problem]), problems: [...report.problems, problem] };
}
