import { eachDatabase } from '../../catalog/databases.js';
import { sum, unique } from '../../collections.js';
import { concurrencyOf, newVersionOf } from '../../model/context.js';
import { onBoth, serversOf } from '../../model/sides.js';
import { fileSystemOf } from '../../system/file-system.js';
import { count } from '../../text.js';
import { withoutSuperusers } from '../../twin/lab/disarm.js';
import { loginAs } from '../../twin/lab/owner-login.js';
import { Stage } from '../../twin/rows/stage.js';
import type { Twin } from '../../twin/twin.js';
import type { Check, StepResult } from '../check.js';
import { summarise, untestedFindings } from './coverage.js';
import { findingOf } from './findings.js';
import { planSamples } from './plan.js';
import { surveyDatabase } from './survey.js';
import { testDatabase } from './test-database.js';

export const storedRows: Check = {
  id: 'stored-rows',
  description: 'rows that no longer agree with their indexes, constraints and generated columns',
  allClear: 'nothing is built on a computed value, or on an order that may change',
  begin: () => ({
    twin: testRows,
  }),
};

async function testRows(twin: Twin): Promise<StepResult> {
  const { servers, real } = twin;
  const jobs = concurrencyOf({ ...real.runOptions, live: false });
  const surveyed = await eachDatabase(
    servers,
    servers.databases,
    (database) => surveyDatabase(servers, database),
    jobs,
  );
  const { problems } = surveyed;
  const surveys = surveyed.results.filter((survey) => survey !== undefined);
  if (surveys.length === 0) return { findings: [], problems };

  real.runtime.progress({ type: 'step', message: 'testing stored rows on the twin' });
  // Making a login updates every database's privileges, so it must not meet a test that changes them.
  for (const owner of unique(surveys.flatMap(({ subjects }) => subjects.map(({ table }) => table[0].ownerOid))))
    await onBoth(serversOf(servers), (server) => loginAs(servers, server, owner));
  const stage = new Stage(twin);
  const freeBytes = Math.max(0, (await fileSystemOf(twin.folder)).freeBytes - twin.reserveBytes);
  const plan = planSamples(surveys, stage, freeBytes, real.runOptions.sampleBytes);
  const allowances = [...plan.allowances.values()];
  const fitsAtOnce = sum(allowances.map(({ bytes }) => bytes)) <= plan.roomBytes;
  const { results, problems: ofTests } = await withoutSuperusers(servers, (disarmed) =>
    eachDatabase(
      servers,
      surveys.map((survey) => ({ name: survey.database.name, survey: { ...survey, servers: disarmed } })),
      ({ survey }) => testDatabase(survey, plan, twin.sealing).finally(() => (fitsAtOnce ? undefined : stage.clear())),
      fitsAtOnce ? jobs : 1,
    ).finally(() => stage.clear()),
  );
  problems.push(...ofTests);

  const tooLarge = allowances.filter(({ bytes, wholeBytes = 0 }) => bytes < wholeBytes).length;
  if (plan.testsAll && tooLarge > 0) {
    problems.push(
      `--sample-size all: ${count(tooLarge, 'table')} could only be sampled, since the scratch folder needs five times a table's size free; choose another place with --scratch-dir`,
    );
  }
  const findings = results.flatMap((result) => [
    ...result.outcomes.flatMap((outcome) => findingOf(outcome, result.survey.database.name, newVersionOf(real)) ?? []),
    ...untestedFindings(result, twin.isUpgraded),
  ]);
  return { findings, problems, summary: summarise(results, plan, real.old.isRunning) };
}
