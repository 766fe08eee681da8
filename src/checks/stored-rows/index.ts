import pLimit from 'p-limit';
import { isScannable } from '../../catalog/databases.js';
import { fileSystemOf } from '../../cluster/file-system.js';
import { sum, unique } from '../../collections.js';
import { messageOf } from '../../errors.js';
import { concurrencyOf, type DatabaseInfo, newVersionOf } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { count } from '../../text.js';
import { withoutSuperusers } from '../../twin/disarm.js';
import { loginAs } from '../../twin/owner-login.js';
import type { Twin } from '../../twin/twin.js';
import type { Check, StepResult } from '../check.js';
import { summarise, untestedFindings } from './coverage.js';
import { findingOf } from './findings.js';
import { isAlreadyNamed, takeOverIndex } from './known-findings.js';
import { planSamples } from './plan.js';
import { onBoth, serversOf } from './sides.js';
import { Stage } from './stage.js';
import { surveyDatabase } from './survey.js';
import { type DatabaseResult, testDatabase } from './test-database.js';

export const storedRows: Check = {
  id: 'stored-rows',
  description: 'rows that no longer agree with their indexes, constraints and generated columns',
  allClear: 'nothing is built on a computed value, or on an order that may change',
  twin: (twin, _, earlier) => testRows(twin, earlier),
};

async function testRows(twin: Twin, earlier: Draft[]): Promise<StepResult> {
  const { servers, real } = twin;
  const problems: string[] = [];
  const inEach = async <Item extends { database: DatabaseInfo }, Result>(
    items: Item[],
    atOnce: number,
    use: (item: Item) => Promise<Result | undefined>,
  ): Promise<Result[]> => {
    const limit = pLimit(atOnce);
    const results = await Promise.all(
      items.map((item) =>
        limit(use, item).catch(
          (error: unknown) => void problems.push(`database ${item.database.name}: ${messageOf(error)}`),
        ),
      ),
    );
    return results.filter((result) => result !== undefined);
  };
  const jobs = concurrencyOf({ ...real.settings, live: false });
  const databases = servers.databases.filter(isScannable).map((database) => ({ database }));
  const surveys = await inEach(databases, jobs, ({ database }) => surveyDatabase(servers, database));
  if (surveys.length === 0) return { findings: [], problems };

  real.runtime.progress({ type: 'step', message: 'testing stored rows on the twin' });
  // Making a login updates every database's privileges, so it must not meet a test that changes them.
  for (const owner of unique(surveys.flatMap(({ subjects }) => subjects.map(({ table }) => table[0].ownerOid))))
    await onBoth(serversOf(servers), (server) => loginAs(servers, server, owner));
  const stage = new Stage(twin);
  const freeBytes = Math.max(0, (await fileSystemOf(twin.folder)).freeBytes - twin.reserveBytes);
  const plan = planSamples(surveys, stage, freeBytes, real.settings.sampleBytes);
  const allowances = [...plan.allowances.values()];
  const fitsAtOnce = sum(allowances.map(({ bytes }) => bytes)) <= plan.roomBytes;
  const results = await withoutSuperusers(servers, (disarmed) =>
    inEach(surveys, fitsAtOnce ? jobs : 1, (survey) =>
      testDatabase({ ...survey, servers: disarmed }, plan, twin.sealing).finally(() =>
        fitsAtOnce ? undefined : stage.clear(),
      ),
    ).finally(() => stage.clear()),
  );

  const tooLarge = allowances.filter(({ bytes, wholeBytes = 0 }) => bytes < wholeBytes).length;
  if (plan.testsAll && tooLarge > 0) {
    problems.push(
      `--sample-size all: ${count(tooLarge, 'table')} could only be sampled, since the scratch folder needs five times a table's size free; choose another place with --scratch-dir`,
    );
  }
  const findings = results.flatMap((result) => [
    ...findingsOf(result, newVersionOf(real), earlier),
    ...untestedFindings(result, twin.isUpgraded),
  ]);
  return { findings, problems, summary: summarise(results, plan, real.old.isRunning) };
}

function findingsOf({ survey, outcomes }: DatabaseResult, version: string, earlier: Draft[]): Draft[] {
  const { name } = survey.database;
  const findings = outcomes
    .filter((outcome) => !isAlreadyNamed(outcome, name, earlier))
    .flatMap((outcome) => findingOf(outcome, name, version) ?? []);
  for (const finding of findings) takeOverIndex(finding, earlier);
  return findings;
}
