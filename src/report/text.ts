import { Chalk, type ChalkInstance } from 'chalk';
import { visible } from '../text.js';
import {
  checkNotes,
  describeCheck,
  describeFleet,
  describePlace,
  describeUpgrade,
  describeVerdict,
  excerptLines,
  reportNotes,
  type Shown,
  showGrouped,
} from './describe.js';
import type { CheckResult, CheckStatus, FleetReport, Report } from './types.js';

const MARKS: Record<CheckStatus, string> = { pass: '✓', fail: '✗', error: '?', skipped: '-' };

export const PLAIN: ChalkInstance = new Chalk({ level: 0 });
export const COLOURED: ChalkInstance = new Chalk({ level: 1 });

function colourOf(status: CheckStatus, chalk: ChalkInstance): ChalkInstance {
  return { pass: chalk.green, fail: chalk.red, error: chalk.yellow, skipped: chalk.dim }[status];
}

export function renderText(report: Report, chalk: ChalkInstance): string {
  const width = Math.max(0, ...report.checks.map(({ id }) => id.length)) + 2;
  const paragraphs = [
    report.old ? [chalk.dim(visible(describeUpgrade(report)))] : [],
    report.checks.flatMap((check) => checkLines(check, width, chalk)),
    [...reportNotes(report).map(visible), ...report.problems.map((problem) => chalk.yellow(visible(problem)))],
    [colourOf(report.verdict, chalk).bold(describeVerdict(report))],
  ];
  return `${paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}

function checkLines(check: CheckResult, width: number, chalk: ChalkInstance): string[] {
  return [
    `${colourOf(check.status, chalk)(MARKS[check.status])} ${chalk.bold(visible(check.id).padEnd(width))}${visible(describeCheck(check))}`,
    ...check.problems.map((problem) => `    ${chalk.yellow(visible(problem))}`),
    ...showGrouped(check.findings).flatMap((shown) => findingLines(shown, chalk).map((line) => `    ${line}`)),
    ...checkNotes(check).map((note) => `    ${visible(note)}`),
  ];
}

export function findingLines({ finding, notes }: Shown, chalk: ChalkInstance): string[] {
  const label = finding.waiver ? 'waived' : finding.severity;
  const colour = { error: chalk.red, warning: chalk.yellow, notice: chalk.cyan, waived: chalk.dim }[label];
  const place = visible(describePlace(finding));
  const [code, carets] = excerptLines(finding);
  const [first, ...rest] = [
    ...(place ? [chalk.bold(place)] : []),
    ...(code && carets ? [code, carets.replace(/\^+$/, (marks) => colour(marks))] : []),
    visible(finding.message),
    `${chalk.cyan('help:')} ${visible(finding.remedy)}`,
    ...notes.map((note) => chalk.dim(visible(note))),
  ];
  return [`${colour(label)}  ${first}`, ...rest.map((line) => `${' '.repeat(label.length + 2)}${line}`)];
}

export function renderFleetText(fleet: FleetReport, chalk: ChalkInstance): string {
  const details = fleet.nodes.flatMap(({ name, report }) =>
    report && report.verdict !== 'pass' ? [`${chalk.bold(`== ${visible(name)}`)}\n${renderText(report, chalk)}`] : [],
  );
  const table = fleet.nodes.flatMap(({ name, verdict, problems, report }) => [
    `${colourOf(verdict, chalk)(MARKS[verdict])} ${chalk.bold(visible(name))}  ${report ? describeVerdict(report) : 'no report'}`,
    ...problems.map((problem) => `    ${chalk.yellow(visible(problem))}`),
  ]);
  return [...details, ...table, '', colourOf(fleet.verdict, chalk).bold(describeFleet(fleet)), ''].join('\n');
}
