import { groupBy } from '../collections.js';
import type { FleetNode, FleetReport, Report } from './types.js';
import { verdictOf } from './verdict.js';

export type NodeInput = Omit<FleetNode, 'verdict'>;

/** One verdict for many clusters. A node without a report, or unlike the others, is never a pass. */
export function mergeReports(inputs: NodeInput[]): FleetReport {
  const versionsOf = (report?: Report): string | undefined =>
    report?.old &&
    report.new &&
    `${report.old.product} ${report.old.version} to ${report.new.product} ${report.new.version}`;
  const counted = [
    ...groupBy(
      inputs.flatMap(({ report }) => versionsOf(report) ?? []),
      (versions) => versions,
    ).values(),
  ];
  const usual = counted.sort((a, b) => b.length - a.length)[0]?.[0];
  const runOf = (report?: Report): string | undefined =>
    report?.old && `${report.host} ${report.old.datadir} ${report.startedAt}`;
  const nodes = inputs.map((input): FleetNode => {
    const { report } = input;
    const versions = versionsOf(report);
    const original = inputs.find((other) => runOf(other.report) === runOf(report));
    const problems = [
      ...input.problems,
      ...(versions && versions !== usual
        ? [`It goes from ${versions}, and the others from ${usual}. Install the same versions on every node.`]
        : []),
      ...(runOf(report) && original !== input
        ? [`It is a copy of the report of ${original?.name}. Fetch this node's own.`]
        : []),
    ];
    const parts = report ? [report.verdict, ...report.checks.map(({ status }) => status)] : [];
    return {
      name: input.name,
      verdict: verdictOf(report?.checks.length ? parts : ['error'], problems),
      problems,
      report,
    };
  });
  return {
    schemaVersion: 1,
    verdict: verdictOf(nodes.length > 0 ? nodes.map(({ verdict }) => verdict) : ['error']),
    nodes,
  };
}
