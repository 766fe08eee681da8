import { eachDatabase, withAnyText, withDatabase } from '../../catalog/databases.js';
import { type Draft, labelOf } from '../../model/draft.js';
import { count } from '../../text.js';
import { blockedReason } from '../../twin/blocked.js';
import { compileRoutines } from '../../twin/compile-routines.js';
import { asDraft } from '../../twin/failures.js';
import type { Trial } from '../../twin/upgrade/trial.js';
import type { Check, StepResult } from '../check.js';
import { estimateDowntime } from './downtime.js';
import { compareStoredColumns } from './stored-columns.js';
import { hasLoginTrigger, judgeToolFailure, repeatsToolError } from './tool-failure.js';

const LOGIN_TRIGGER_WAS_OFF = 'a login trigger can refuse the upgrade tool, and it is tried only on a sealed twin';

export const rehearsal: Check = {
  id: 'rehearsal',
  description: 'runs the real upgrade tool to its end on a twin of both clusters, and compiles every routine there',
  allClear: 'the upgrade ran to its end on a twin',
  begin: () => ({
    async trial(trial) {
      const { upgrade, files } = trial;
      if (!upgrade.ok) return judgeFailure(trial);
      const unprovedBecause = !files.sealing.isSealed && hasLoginTrigger(files) ? LOGIN_TRIGGER_WAS_OFF : undefined;
      return { findings: [], proved: !unprovedBecause, unprovedBecause, downtime: await estimateDowntime(trial) };
    },

    async twin({ servers, folder, isUpgraded }) {
      const { runtime, runOptions, databases } = servers;
      let routines = 0;
      let done = 0;
      const { results, problems } = await eachDatabase(servers, databases, (info) =>
        withAnyText(info, (own) =>
          withDatabase(servers, own, {}, async (database) => {
            const [retyped, compiled] = [await compareStoredColumns(database), await compileRoutines(database)];
            routines += compiled.routines;
            const message = `compiled the routines of ${++done} of ${databases.length} databases on the twin`;
            runtime.progress({ type: 'step', message });
            return [...retyped, ...compiled.failures].map((failure) => asDraft({ ...failure, database: info.name }));
          }),
        ),
      );
      const findings = results.flat();
      const summary = (kept: Draft[]): string =>
        [
          isUpgraded
            ? 'the upgrade ran to its end on a twin'
            : 'the upgrade failed on a twin, and its restore was taken on past the errors',
          `${count(routines, 'routine')} compiled there`,
          ...(kept.length === 0 && (!isUpgraded || findings.length > 0) ? ['it ran into what other checks list'] : []),
          ...(runOptions.keepScratch ? [`kept in ${folder}`] : []),
        ].join('; ');
      return { findings, problems, summary };
    },
  }),
};

/** What failed only because the twin is kept in costs the run its proof. Whatever else failed is reported as ever. */
function judgeFailure(trial: Trial): StepResult {
  const { upgrade, failures, problems, files } = trial;
  const { excuse, ...own } = judgeToolFailure(trial);
  const isToolsOwn = excuse && repeatsToolError(upgrade, excuse.words);
  const blocked = failures.filter((failure) => failure.isBlocked || isToolsOwn?.(failure));
  const real = failures.filter((failure) => !blocked.includes(failure));
  const findings = [...real.map(asDraft), ...own.findings];
  const [first] = blocked;
  const skipped = excuse?.reason ?? (first && blockedReason(files.sealing, `${labelOf(first)}: ${first.subject}`));
  if (skipped === undefined) return { ...own, findings, problems: [...problems, ...(own.problems ?? [])] };
  const leavesTwinUnfit = blocked.length > 0 || problems.length > 0;
  return { findings, skipped, leavesTwinUnfit, problems: files.runOptions.insistsOnTwin ? [skipped] : [] };
}
