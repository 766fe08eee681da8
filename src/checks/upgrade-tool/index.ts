import { basename } from 'node:path';
import { isUsable, stillRuns } from '../../cluster/cluster.js';
import { programOf } from '../../cluster/installation.js';
import type { Draft } from '../../model/draft.js';
import { LIVE_SERVER_STOPPED } from '../../pg/live.js';
import { lastWords } from '../../system/programs.js';
import { complaintIn, itemsIn, paragraphAbout, type ReportedItem, warningsIn } from '../../tool/output.js';
import type { Check } from '../check.js';
import { diagnose } from './diagnosis.js';
import { runUpgradeTool } from './run-tool.js';
import { judgeSocketFolder } from './socket-folder.js';

/** These say that the check broke down, and nothing about the upgrade. */
const BREAKDOWN =
  /No space left|timeout expired|lock timeout|server closed the connection|terminating connection|It seems to have just been dropped|database ".*" does not exist/;

export const upgradeTool: Check = {
  id: 'upgrade-tool',
  description: 'the new lt_upgrade --check or pg_upgrade --check, run as the real upgrade will run',
  allClear: 'the upgrade tool found the clusters compatible',
  begin: () => ({
    files: judgeSocketFolder,

    async afterStop(upgrade) {
      const { old, new: target } = upgrade;
      // It starts any cluster that has a pid file, and so would run recovery.
      if (!target || !isUsable(old) || !isUsable(target))
        return { findings: [], problems: ['not run: the clusters are not ready for it'] };
      const tool = `${basename(programOf(target.installation, 'upgrade'))} --check`;
      const hasStopped = (): boolean => old.isRunning && !stillRuns(old);
      if (hasStopped()) return { findings: [], problems: [`not run: ${LIVE_SERVER_STOPPED}`] };
      upgrade.runtime.progress({ type: 'step', message: `running ${tool}` });
      const run = await runUpgradeTool(upgrade, target);
      if (run.ok)
        return { findings: warningsIn(run.stdout).map(asWarning), summary: `${tool} found the clusters compatible` };

      const logs = run.logFolder ? `its logs are in ${run.logFolder}` : 'there was no space in TMPDIR to keep its logs';
      if (hasStopped()) return { findings: [], problems: [`${tool} did not finish: ${LIVE_SERVER_STOPPED}; ${logs}`] };
      const complaint = complaintIn(`${run.stdout}\n${run.stderr}`);
      if (run.signal || complaint === '' || !run.logFolder || BREAKDOWN.test(complaint)) {
        return { findings: [], problems: [`${tool} did not finish: ${lastWords(run)}; ${logs}`] };
      }
      const items = [...run.files]
        .filter(([name]) => name.endsWith('.txt'))
        .flatMap(([name, text]) => itemsIn(name, text));
      const findings =
        items.length > 0
          ? items.map((item) => asFinding(item, complaint))
          : [
              {
                ...(await diagnose(upgrade, target, run, complaint)),
                echo: { of: 'complaint', words: complaint },
              } as const,
            ];
      const summary = (kept: Draft[]): string =>
        `${tool} refused${kept.length === 0 ? ' for what is listed above' : ''} and stopped there; ${logs}`;
      return { findings, stoppedEarly: true, summary };
    },
  }),
};

function asFinding({ file, database, text }: ReportedItem, complaint: string): Draft {
  const remedy =
    'change it as the upgrade tool says, and check again. Before you drop anything, copy out the data that it holds.';
  return {
    kind: 'refused',
    severity: 'error',
    database,
    object: text,
    subject: file,
    message: paragraphAbout(file, complaint),
    remedy,
    echo: { of: 'report-line' },
  };
}

function asWarning(message: string): Draft {
  return {
    kind: 'tool-warning',
    severity: 'warning',
    identity: message,
    message,
    remedy: "the upgrade tool's own run lists the objects; look at them.",
  };
}
