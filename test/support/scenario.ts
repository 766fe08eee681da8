import assert from 'node:assert/strict';
import { test } from 'node:test';
import { named, needs, Pair, WITHOUT_TOOL } from './pair.js';

const survives = ({ truth }) => truth === 'clean' || truth === 'breaks';
const errorsOf = ({ errors = [] }, pair) => (typeof errors === 'function' ? errors(pair) : errors);
const upgradeOptionsOf = (args) => args.filter((word) => word !== '--rehearse');

/** Each script gets a session of its own, so that a role or setting of one does not reach the next. */
const inTurn = (scripts) => scripts.filter(Boolean).join('\n;\n\\c app\n');

function plant(t, setup, cases) {
  const pair = Pair.create(t, {
    ...setup,
    conf: cases.flatMap(({ conf = [] }) => conf),
    sql: inTurn(cases.map(({ sql }) => sql)),
  });
  for (const { spoil } of cases) spoil?.(pair);
  return pair;
}

function assertFound(pair, { check, args }, cases) {
  const errors = cases.flatMap((each) => errorsOf(each, pair));
  // The real upgrade shows that the tool's own check passes, so a run repeats that only where it must fail.
  const isRefused = cases.some(({ truth }) => truth === 'check-fails');
  const result = pair.check([...args, ...(isRefused ? [] : WITHOUT_TOOL)]).expect(errors.length > 0 ? 1 : 0);
  assert.notEqual(result.check(check).status, 'skipped', `${check} ran`);
  const ofCheck = (findings) => findings.filter((finding) => finding.check === check);
  const unexpected = result.errors.filter((error) => !errors.includes(named([error])[0]));
  assert.deepEqual(named(result.errors), errors.toSorted(), unexpected[0] && JSON.stringify(unexpected, null, 1));
  assert.deepEqual(ofCheck(result.errors), result.errors, `every error belongs to ${check}`);
  assert.deepEqual(named(ofCheck(result.warnings)), cases.flatMap(({ warnings = [] }) => warnings).toSorted());
  return result;
}

/** The result as it would be without the errors and warnings that the other cases expect. */
function ownPart(result, pair, others) {
  const theirs = others.flatMap((other) => [...errorsOf(other, pair), ...(other.warnings ?? [])]);
  const own = (findings) => findings.filter((finding) => !theirs.includes(named([finding])[0]));
  return { ...result, errors: own(result.errors), warnings: own(result.warnings), findings: own(result.findings) };
}

function assertTruths(pair, cases, options) {
  const truths = pair.truths(
    cases.map(({ probe }) => probe),
    options,
  );
  for (const [at, { name, truth }] of cases.entries())
    assert.equal(truths[at], truth, `${name}: ${truths[at]}, not ${truth}\n${pair.lastUpgrade.slice(-1500)}`);
}

function assertMended(pair, { check, args }, cases, broken) {
  if (!cases.some(({ fix, mend }) => fix || mend)) return;
  pair.new.create(pair.initdbNew);
  if (cases.some(({ fix }) => fix)) pair.onOld(inTurn(cases.map(({ fix }) => fix)));
  const options = cases.flatMap(({ mend }) => mend?.(pair) ?? []);
  // The tool's own check had nothing to be mended, and the real upgrade below repeats it.
  const isToolSettled = broken.check('upgrade-tool').status !== 'fail' && options.length === 0;
  const fixed = pair.check([...args, ...options, ...(isToolSettled ? WITHOUT_TOOL : [])]).expect(0);

  // Only a case with errors may keep its warnings.
  const left = named(fixed.warnings.filter((finding) => finding.check === check));
  const withErrors = cases.filter((each) => errorsOf(each, pair).length > 0);
  const mayStay = withErrors.flatMap(({ warnings = [] }) => warnings);
  if (withErrors.length < cases.length)
    assert.deepEqual(
      left.filter((warning) => !mayStay.includes(warning)),
      [],
    );
  const mended = cases.map((each) => ({ ...each, truth: 'clean' }));
  assertTruths(pair, mended, [...upgradeOptionsOf(args), ...options]);
}

/**
 * A problem, its near misses and its fix, with the real upgrade as the judge of both states.
 * `sql` plants the problems and the near misses; exactly `errors` and `warnings` must be found in it.
 */
export function scenario(name, { args = [], ...given }) {
  const setup = { ...given, args };
  const cases = [{ ...given, name }];
  test(name, needs(setup.versions), (t) => {
    const pair = plant(t, setup, cases);
    const result = assertFound(pair, setup, cases);
    given.inspect?.(result, pair);
    assertTruths(pair, cases, upgradeOptionsOf(args));
    assertMended(pair, setup, cases, result);
  });
}

/**
 * Scenarios by name that cannot disturb each other, in one database: one run finds them all, and one run and one
 * upgrade pass them once they are mended. Those that the upgrade survives share an upgrade too. It stops at its first
 * failure, so each of the others is proven on clusters of its own.
 */
export function scenarios(title, { args = [], ...given }, byName) {
  const setup = { ...given, args };
  const cases = Object.entries(byName).map(([name, each]) => ({ ...each, name }));
  const surviving = cases.filter(survives);
  test(title, needs(setup.versions), (t) => {
    const pair = plant(t, setup, cases);
    const result = assertFound(pair, setup, cases);
    for (const each of cases) {
      const others = cases.filter((other) => other !== each);
      each.inspect?.(ownPart(result, pair, others), pair);
    }
    const upgrades = [surviving, ...cases.filter((each) => !survives(each)).map((each) => [each])];
    for (const planted of upgrades.filter((list) => list.length > 0)) {
      const clusters = planted.length === cases.length ? pair : plant(t, setup, planted);
      assertTruths(clusters, planted, upgradeOptionsOf(args));
      if (clusters !== pair) clusters.remove();
    }
    assertMended(pair, setup, cases, result);
  });
}
