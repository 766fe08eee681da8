import { checkNotes, describeCheck, reportNotes, showGrouped } from './describe.js';
import { type Markup, markup } from './markup.js';
import { findingLines, PLAIN } from './text.js';
import type { CheckResult, FleetNode } from './types.js';

/** A suite for each node, and a test case for each check. */
export function renderJunit(nodes: FleetNode[]): string {
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="lt_upgrade_check">
${nodes.map(suite)}</testsuites>
`.text;
}

function lines(texts: string[]): Markup[] {
  return texts.map((text) => markup`${text}\n`);
}

function suite({ name, problems: ownProblems, report }: FleetNode): Markup {
  const problems = [...ownProblems, ...(report?.problems ?? [])];
  const run: CheckResult[] =
    problems.length > 0 ? [{ id: 'run', status: 'error', summary: problems.join(' '), findings: [], problems }] : [];
  const cases = [...run, ...(report?.checks ?? [])];
  const number = (status: string): number => cases.filter((check) => check.status === status).length;
  return markup`  <testsuite name="${name}" tests="${cases.length}" failures="${number('fail')}" errors="${number('error')}" skipped="${number('skipped')}" time="${report?.seconds ?? 0}">
${cases.map((check) => testCase(name, check))}    <system-out>${lines(report ? reportNotes(report) : [])}</system-out>
  </testsuite>
`;
}

function testCase(suiteName: string, check: CheckResult): Markup {
  const details = lines([
    ...check.problems,
    ...showGrouped(check.findings).flatMap((shown) => findingLines(shown, PLAIN)),
    ...checkNotes(check),
  ]);
  const message = describeCheck(check);
  const body = {
    pass: markup`<system-out>${lines([message])}${details}</system-out>`,
    fail: markup`<failure message="${message}">${details}</failure>`,
    error: markup`<error message="${message}">${details}</error>`,
    skipped: markup`<skipped message="${message}"/>`,
  }[check.status];
  return markup`    <testcase classname="${suiteName}" name="${check.id}">${body}</testcase>\n`;
}
