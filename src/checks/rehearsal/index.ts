import pLimit from 'p-limit';
import { withAnyText, withDatabase } from '../../catalog/databases.js';
import { messageOf } from '../../errors.js';
import { concurrencyOf, type Database } from '../../model/context.js';
import { type Draft, labelOf } from '../../model/draft.js';
import { count } from '../../text.js';
import { blockedReason } from '../../twin/blocked.js';
import { compileRoutines } from '../../twin/compile-routines.js';
import { type Failure, mentions } from '../../twin/failures.js';
import type { Trial } from '../../twin/trial.js';
import type { Check, StepResult } from '../check.js';
import { estimateDowntime } from './downtime.js';
import { newRootCauses, REHEARSAL_ID } from './root-causes.js';
import { compareStoredColumns } from './stored-columns.js';
import { hasLoginTrigger, judgeToolFailure, repeatsToolError } from './tool-failure.js';

const LOGIN_TRIGGER_WAS_OFF = 'a login trigger can refuse the upgrade tool, and it is tried only on a sealed twin';

export const rehearsal: Check = {
  id: REHEARSAL_ID,
  description: 'runs the real upgrade tool to its end on a twin of both clusters, and compiles every routine there',
  allClear: 'the upgrade ran to its end on a twin',

  async trial(trial, _, others) {
    const { upgrade, files } = trial;
    if (!upgrade.ok) return judgeFailure(trial, others);
    const unprovedBecause = !files.sealing.isSealed && hasLoginTrigger(files) ? LOGIN_TRIGGER_WAS_OFF : undefined;
    return { findings: [], proved: !unprovedBecause, unprovedBecause, downtime: await estimateDowntime(trial) };
  },

  async twin({ servers, folder, isUpgraded }, found, others) {
    const { runtime, settings, databases } = servers;
    const limit = pLimit(concurrencyOf(settings));
    const failures: Failure[] = [];
    const problems: string[] = [];
    const roots = [...found, ...others.filter(({ confirmedBy }) => confirmedBy?.includes(REHEARSAL_ID))];
    let routines = 0;
    let done = 0;
    const examine = async (database: Database): Promise<void> => {
      const [retyped, compiled] = [await compareStoredColumns(database), await compileRoutines(database)];
      routines += compiled.routines;
      for (const failure of [...retyped, ...compiled.failures].map((each) => ({ ...each, database: database.name })))
        if (!foldsInto(roots, failure)) failures.push(failure);
    };
    await Promise.all(
      databases.map((info) =>
        limit(async () => {
          await withAnyText(info, (own) => withDatabase(servers, own, {}, examine)).catch((error: unknown) =>
            problems.push(`database ${info.name}: ${messageOf(error)}`),
          );
          runtime.progress({
            type: 'step',
            message: `compiled the routines of ${++done} of ${databases.length} databases on the twin`,
          });
        }),
      ),
    );
    const findings = newRootCauses(failures, others);
    const summary = [
      isUpgraded
        ? 'the upgrade ran to its end on a twin'
        : 'the upgrade failed on a twin, and its restore was taken on past the errors',
      `${count(routines, 'routine')} compiled there`,
      ...(found.length + findings.length === 0 && (!isUpgraded || failures.length > 0)
        ? ['it ran into what other checks list']
        : []),
      ...(settings.keepScratch ? [`kept in ${folder}`] : []),
    ];
    return { findings, problems, summary: summary.join('; ') };
  },
};

/** What failed only because the twin is kept in costs the run its proof. Whatever else failed is reported as ever. */
function judgeFailure(trial: Trial, others: Draft[]): StepResult {
  const { upgrade, failures, problems, files } = trial;
  const { excuse, ...own } = judgeToolFailure(trial, others);
  const isToolsOwn = excuse && repeatsToolError(upgrade, excuse.words);
  const blocked = failures.filter((failure) => failure.isBlocked || isToolsOwn?.(failure));
  const real = failures.filter((failure) => !blocked.includes(failure));
  const findings = [...newRootCauses(real, others), ...own.findings];
  const [first] = blocked;
  const skipped = excuse?.reason ?? (first && blockedReason(files.sealing, `${labelOf(first)}: ${first.subject}`));
  if (skipped === undefined) return { ...own, findings, problems: [...problems, ...(own.problems ?? [])] };
  const leavesTwinUnfit = blocked.length > 0 || problems.length > 0;
  return { findings, skipped, leavesTwinUnfit, problems: files.settings.insistsOnTwin ? [skipped] : [] };
}

/** A routine that only misses an object which failed to restore is a consequence of that failure. */
function foldsInto(roots: Draft[], failure: Failure): boolean {
  const message = failure.subject ?? '';
  if (!/^(relation|function|type) .* does not exist/.test(message)) return false;
  const root = roots.find(({ database, object, extension, related = [] }) => {
    const isHere = database === failure.database;
    if (isHere && extension && extension === failure.extension) return true;
    return [...(isHere ? [object] : []), ...related].some((name) => mentions(message, name));
  });
  if (root && !root.related?.includes(labelOf(failure))) root.related = [...(root.related ?? []), labelOf(failure)];
  return root !== undefined;
}
