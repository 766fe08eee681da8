import assert from 'node:assert/strict';
import { test } from 'node:test';
import { named, needs, Pair } from './pair.js';

/**
 * A problem, its near misses and its fix, with the real upgrade as the judge of both states.
 * `sql` plants the problems and the near misses; exactly `errors` and `warnings` must be found in it.
 */
export function scenario(
  name,
  { check, errors = [], warnings = [], truth, probe, fix, spoil, mend, inspect, args = [], ...setup },
) {
  test(name, needs(setup.versions), (t) => {
    const pair = Pair.create(t, setup);
    spoil?.(pair);
    const result = pair.check(args).expect(errors.length > 0 ? 1 : 0);
    const ofCheck = (findings) => findings.filter((finding) => finding.check === check);
    assert.deepEqual(named(result.errors), (typeof errors === 'function' ? errors(pair) : errors).toSorted());
    assert.deepEqual(ofCheck(result.errors), result.errors, `every error belongs to ${check}`);
    assert.deepEqual(named(ofCheck(result.warnings)), warnings.toSorted());
    inspect?.(result, pair);
    const upgradeOptions = args.filter((word) => word !== '--rehearse');
    pair.assertTruth(truth, probe, upgradeOptions);
    if (!fix && !mend) return;

    pair.new.create(pair.initdbNew);
    if (fix) pair.onOld(fix);
    const mendedOptions = mend?.(pair) ?? [];
    const fixed = pair.check([...args, ...mendedOptions]).expect(0);
    if (errors.length === 0) assert.deepEqual(named(ofCheck(fixed.warnings)), []);
    pair.assertTruth('clean', probe, [...upgradeOptions, ...mendedOptions]);
  });
}
