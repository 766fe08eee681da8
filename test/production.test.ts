import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertStoredIds } from './released/ids.js';
import { named, needs } from './support/pair.js';
import { PRODUCTION, Production } from './support/production.js';

/** A DBA has something to do about each. */
const WARNINGS = [
  'alter-system idle_in_transaction_session_timeout',
  'alter-system random_page_cost',
  'slot standby',
  'slot warehouse',
];

function assertPasses(result, isProved) {
  const { report, warnings, problems } = result.expect(0);
  assert.deepEqual([report.proved, problems, named(warnings)], [isProved, '', WARNINGS], report.notRehearsedBecause);
}

test(
  'a production cluster passes stopped, live, and live with a twin, and its upgrade works',
  needs(PRODUCTION),
  async (t) => {
    const production = Production.create(t);
    const { pair, standby } = production;
    const before = pair.fingerprint();
    const stopped = pair.check();
    assertPasses(stopped, true);
    assertStoredIds('production', stopped, pair);
    assert.match(stopped.check('stored-rows').summary, /^tested \d+ objects on \d+ rows of \d+ tables$/);
    assert.doesNotMatch(stopped.check('behaviour').summary, /not looked at/);
    pair.assertLeftAsFound(before);

    const endTraffic = production.goLive(t);
    assertPasses(await pair.checkBeside(['--live']), false);
    assertPasses(await pair.checkBeside(['--live', '--rehearse']), true);
    await endTraffic();
    assert.equal(pair.old.sql('select state from pg_stat_replication'), 'streaming');
    assert.equal(pair.old.sql('select failed_count from pg_stat_archiver'), '0');
    standby.stop();
    pair.old.stop();

    const probe = `set search_path = sales, geo, public; alter extension postgis update; alter extension vector update;
    select count(*), max(zone) from reports.open_orders; select id from similar_to(7) limit 1`;
    pair.assertTruth('clean', probe);
  },
);
