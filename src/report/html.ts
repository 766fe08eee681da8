import { createHash } from 'node:crypto';
import { groupBy } from '../collections.js';
import { formatBytes } from '../text.js';
import {
  checkNotes,
  describeCheck,
  describeFleet,
  describePlace,
  describeUpgrade,
  describeVerdict,
  excerptParts,
  reportNotes,
  type Shown,
  showGrouped,
} from './describe.js';
import { SCRIPT, STYLE } from './html-assets.js';
import { Markup, markup } from './markup.js';
import type { CheckResult, CheckStatus, FileSystemUse, FleetReport, Report } from './types.js';

const FILTER = markup`<div class="filter"><input id="search" type="search" aria-label="Filter findings" placeholder="Filter by check, database, object or word">
<select id="severity" aria-label="Severity"><option value="">all severities</option>${['error', 'warning', 'notice', 'waived'].map((name) => markup`<option>${name}</option>`)}</select>
<span id="shown" class="soft" role="status"></span></div>`;

/** One file that loads nothing: its policy allows only its own style and script. */
function page(title: string, verdict: CheckStatus, body: Markup): string {
  const hash = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${hash(STYLE)}; script-src ${hash(SCRIPT)}">
<title>${title} - lt_upgrade_check</title><style>${new Markup(STYLE)}</style></head>
<body><h1 class="${verdict}">${title}</h1>
${body}
<script>${new Markup(SCRIPT)}</script></body></html>
`.text;
}

export function renderHtml(report: Report): string {
  const hasFindings = report.checks.some(({ findings }) => findings.length > 0);
  return page(
    describeVerdict(report),
    report.verdict,
    markup`${overview(report)}${hasFindings && markup`<h2>Findings</h2>${FILTER}`}${findingsOf(report, '')}`,
  );
}

export function renderFleetHtml(fleet: FleetReport): string {
  const rows = fleet.nodes.map(({ name, verdict, problems, report }) =>
    row(name, verdict, report ? describeVerdict(report) : 'no report', problems),
  );
  const nodes = fleet.nodes.map(
    ({ name, verdict, report }) =>
      report && markup`<h2 class="verdict ${verdict}">${name}</h2>${overview(report)}${findingsOf(report, name)}\n`,
  );
  return page(describeFleet(fleet), fleet.verdict, markup`<table>${rows}</table>${FILTER}${nodes}`);
}

function paragraphs(texts: string[], className: string): Markup[] {
  return texts.map((text) => markup`<p class="${className}">${text}</p>`);
}

function row(name: string, status: CheckStatus, summary: string, problems: string[], notes: string[] = []): Markup {
  return markup`<tr><th scope="row">${name}</th><td><span class="badge ${status}">${status}</span></td><td>${summary}${paragraphs(problems, 'problem')}${paragraphs(notes, 'soft')}</td></tr>\n`;
}

function overview(report: Report): Markup {
  const fileSystems = report.checks.flatMap((check) => check.fileSystems ?? []);
  return markup`<p>${describeUpgrade(report)}</p>
<p class="soft">${report.host}, ${report.startedAt}, lt_upgrade_check ${report.toolVersion}</p>
${paragraphs(report.problems, 'problem')}${paragraphs(reportNotes(report), 'note')}
<table>${report.checks.map((check) => row(check.id, check.status, describeCheck(check), check.problems, checkNotes(check)))}</table>
${fileSystems.length > 0 && markup`<h3>Disk space</h3>${fileSystems.map(spaceBar)}`}`;
}

function spaceBar({ mountPoint, neededBytes, freeBytes, shortfallBytes }: FileSystemUse): Markup {
  const share = (bytes: number): string =>
    `${Math.max(0.3, (100 * bytes) / Math.max(neededBytes, freeBytes, 1)).toFixed(1)}%`;
  const label = `${mountPoint}: ${formatBytes(neededBytes)} needed of ${formatBytes(freeBytes)} free${shortfallBytes > 0 ? `, ${formatBytes(shortfallBytes)} short` : ''}`;
  return markup`<p>${label}</p><svg class="bar ${shortfallBytes > 0 ? 'fail' : 'pass'}" role="img" aria-label="${label}"><rect class="free" width="${share(freeBytes)}" height="14"/><rect class="needed" width="${share(neededBytes)}" height="14"/><line class="limit" x1="${share(freeBytes)}" x2="${share(freeBytes)}" y2="14"/></svg>\n`;
}

function findingsOf({ checks }: Report, node: string): Markup[] {
  const section = ({ id, findings }: CheckResult): Markup => {
    const databases = [...groupBy(findings, ({ database }) => database)].map(
      ([database, group]) =>
        markup`<div class="group"><h4>${database === undefined ? 'The whole cluster' : `Database ${database}`}</h4>
${showGrouped(group).map((shown) => card(shown, `${node} ${id} ${database ?? ''}`))}</div>`,
    );
    return markup`<section class="group"><h3>${id}</h3>${databases}</section>\n`;
  };
  return checks.filter(({ findings }) => findings.length > 0).map(section);
}

function card({ finding, notes }: Shown, scope: string): Markup {
  const label = finding.waiver ? 'waived' : finding.severity;
  const [before, fault, after] = excerptParts(finding);
  return markup`<article class="finding is-${label}" data-scope="${scope}"><p><span class="badge">${label}</span> <b>${describePlace({ ...finding, database: undefined })}</b></p>
${finding.excerpt !== undefined && markup`<pre><span class="soft">${finding.line} | </span>${before}<mark>${fault}</mark>${after}</pre>`}
<p>${finding.message}</p><p><b>help:</b> ${finding.remedy}</p>${paragraphs([...notes, finding.id], 'soft')}</article>\n`;
}
