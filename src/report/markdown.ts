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
import type { CheckResult, FleetReport, Report } from './types.js';

/** Also breaks what a viewer would turn into a link or a mention by itself. */
function text(value: string): string {
  return visible(value)
    .replace(/[&<>]/g, (character) => `&${{ '&': 'amp', '<': 'lt', '>': 'gt' }[character]};`)
    .replace(/[\\`*[\]|~#!@$]|(?<![a-z0-9])_|_(?![a-z0-9])|:(?=\/\/)|(?<=www)\.|^[-+=]|(?<=^\d+)[.)]/gi, '\\$&');
}

export function renderMarkdown(report: Report, level = '#'): string {
  const blocks = [
    `${level} ${text(describeVerdict(report))}`,
    report.old && `${text(describeUpgrade(report))} on ${text(report.host)}, ${text(report.startedAt)}`,
    ...[...report.problems, ...reportNotes(report)].map(text),
    report.checks.length > 0 &&
      table(
        ['Check', 'Status', 'Summary'],
        report.checks.map((check) => [check.id, check.status, describeCheck(check)]),
      ),
    ...report.checks.flatMap((check) => section(check, `${level}#`)),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}

function table(heads: string[], rows: string[][]): string {
  return [heads, heads.map(() => '---'), ...rows.map((row) => row.map(text))]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}

function section(check: CheckResult, level: string): string[] {
  const blocks = [...[...check.problems, ...checkNotes(check)].map(text), ...showGrouped(check.findings).map(item)];
  return blocks.length > 0 ? [`${level} ${text(check.id)}`, ...blocks] : [];
}

function item({ finding, notes }: Shown): string {
  const code = excerptLines(finding);
  // Each line of an excerpt begins with its gutter, so none can close the fence.
  const blocks = [
    ...(code.length > 0 ? [['```', ...code, '```'].join('\n  ')] : []),
    text(finding.message),
    `help: ${text(finding.remedy)}`,
    ...notes.map(text),
  ];
  return [
    `- **${finding.waiver ? 'waived ' : ''}${finding.severity}** ${text(describePlace(finding))} (${text(finding.id)})`,
    ...blocks,
  ].join('\n\n  ');
}

export function renderFleetMarkdown(fleet: FleetReport): string {
  const rows = fleet.nodes.map(({ name, verdict, problems, report }) => [
    name,
    verdict,
    [report && describeVerdict(report), ...problems].filter(Boolean).join('. '),
  ]);
  const nodes = fleet.nodes.flatMap(({ name, report }) =>
    report ? [`## ${text(name)}\n\n${renderMarkdown(report, '###')}`] : [],
  );
  return [`# ${describeFleet(fleet)}\n`, `${table(['Node', 'Verdict', 'Summary'], rows)}\n`, ...nodes].join('\n');
}
