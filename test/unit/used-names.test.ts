import assert from 'node:assert/strict';
import { test } from 'node:test';
import { namesUsedIn } from '../../src/checks/queries/used-names.js';
import { PLAIN_SQL } from '../../src/sql/lexer.js';
import { tokenize } from '../../src/sql/tokens.js';

// A wrong name here hides a finding. Those that start with "use" are the catalog's, and those with "own" are not.
for (const text of [
  'select use1, use2(use3) own1, use4 as own2 from use5.use6 own3 where own3.use7 = 1 order by own1, own2',
  'with own1 as (select use1 from use2), own2 (own3, own4) as not materialized (select 1, 2) select own4 from own1, own2',
  'select own2, own3 from use1() own1 (own2, own3)',
  'select own1, own2 from f() as (own1 int, own2 int)',
  'select own1, own2 from rows from (f() as (own1 int, own2 int))',
  'select use1() over own1, extract(own3 from use2) from use3 window own2 as (), own1 as ()',
  'select own1.* from (values (1)) own1, use1 join use2 using (id) as own2 where own2.use3 = 1',
  'insert into use1 (use2) values (1) on conflict on constraint own1 do update set use2 = excluded.use2',
  'select own1.use1 from call own1, use2.set own2 where own2.use3',
  'update use1 set use2 = 1 where current of own1',
  'select 1 own1, $1 own2, use1[1] own3, use2::use3 own4, case when true then 1 end own5 order by own1, own2, own3, own4, own5',
  "select own1 from xmltable('/' passing '' columns own2 int, own1 int)",
  'select * from use1 order by use2 for update of own1',
]) {
  test(`the names that a query takes from the catalog: ${text}`, () => {
    const names = namesUsedIn(tokenize(text, PLAIN_SQL)).filter((name) => /^(use|own|excluded)/.test(name));
    assert.deepEqual(names.sort(), [...new Set(text.match(/use\d/g))].sort());
  });
}
