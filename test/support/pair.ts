import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BARE_ENV, LAUNCHER, LabPair, ownedFolder } from '../../scripts/lab.js';
import { findToolchain, provide } from '../../scripts/toolchains/index.js';
import { withOracleMode } from '../../scripts/toolchains/stand-in-oracle.js';
import { newTestHome } from './homes.js';
import { assertMatchesSchema } from './schema.js';

const { LT_TEST_OLD_BINDIR, LT_TEST_NEW_BINDIR } = process.env;
const given = [LT_TEST_OLD_BINDIR, LT_TEST_NEW_BINDIR].filter(Boolean);
if (given.length === 1) throw new Error('Set both LT_TEST_OLD_BINDIR and LT_TEST_NEW_BINDIR, or neither.');

const isGiven = (versions) => given.length > 0 && (versions === 'any' || versions === 'lightdb');

function toolchainsOf(versions) {
  if (versions === 'any') return findToolchain('15') ? ['15', '17'] : ['17', '18'];
  return ['lightdb', 'modes'].includes(versions) ? ['stand-in-old', 'stand-in-new'] : versions.split(' ');
}

/**
 * "13 17" names two toolchains. "any" and "lightdb" are the pair that the two variables give, if they are set.
 * "modes" is the stand-ins with a mode that only CREATE DATABASE can choose.
 */
export function bindirsOf(versions = 'any') {
  const bindirs = isGiven(versions) ? given : toolchainsOf(versions).map(findToolchain);
  if (!bindirs.every(Boolean)) return undefined;
  const reach = versions === 'modes' ? 'by-database' : process.env.LT_TEST_ORACLE_MODE && 'everywhere';
  return reach && !isGiven(versions) ? bindirs.map((bindir) => withOracleMode(bindir, reach)) : bindirs;
}

/** Test options that skip it, with the reason, where something cannot be had. In CI that is a failure. */
export function skipUnless(isThere, what) {
  if (!isThere && process.env.CI) throw new Error(`CI lacks ${what}`);
  return isThere ? {} : { skip: `needs ${what}` };
}

/** Test options. Asking sets the servers up, if they are not in the cache. */
export function needs(versions = 'any') {
  const reasons = isGiven(versions) ? [] : [...provide(toolchainsOf(versions)).values()];
  return skipUnless(reasons.length === 0, `the servers ${versions}: ${reasons.join('; ')}`);
}

/** A run is in the default mode, with a twin, unless its test says `rehearses: false`. */
const inMode = (args, rehearses) =>
  rehearses || args.some((word) => /^--(rehearse|only|keep-scratch)(=|$)/.test(word))
    ? args
    : ['--skip', 'rehearsal', ...args];

/** The tool's own check is half of any other run's time. For runs that do not concern it. */
export const WITHOUT_TOOL = ['--skip', 'upgrade-tool'];

/** A program that hangs must fail its test, and not hold up the suite. */
const PATIENCE_MS = 300_000;

export function runCommand(args, { env = {}, program = LAUNCHER, ...options } = {}) {
  return spawnSync(program, args, {
    env: { ...BARE_ENV, ...env },
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: PATIENCE_MS,
    ...options,
  });
}

export function withReport({ status, stdout, stderr }) {
  assert.doesNotMatch(stderr, /^\s+at .*:\d+/m, 'no stack trace');
  assert.ok(stdout.startsWith('{'), `a JSON report, not: ${stdout}${stderr}`);
  const report = JSON.parse(stdout);
  assertMatchesSchema(report);
  const findings = report.checks.flatMap((check) => check.findings.map((finding) => ({ ...finding, check: check.id })));
  const problems = [...report.problems, ...report.checks.flatMap((check) => check.problems)].join('\n');
  const errors = findings.filter(({ severity, waiver }) => severity === 'error' && !waiver);
  return {
    ...{ status, stdout, stderr, report, findings, problems, errors },
    warnings: findings.filter(({ severity }) => severity === 'warning'),
    check: (id) => report.checks.find((check) => check.id === id),
    expect(code) {
      assert.equal(status, code, `exit ${status}: ${problems}\n${JSON.stringify(errors.slice(0, 8), null, 1)}`);
      assert.equal(report.verdict, ['pass', 'fail', 'error'][code]);
      return this;
    },
  };
}

/** Setting up shared memory is a good part of each start. */
const SMALL = { shared_buffers: '8MB', max_pred_locks_per_transaction: '10' };

export class Pair extends LabPair {
  /** Two stopped clusters; the old one has a database "app" with `sql` loaded. They are removed after the test. */
  static create(
    t,
    { versions = 'any', sql = '', conf = [], initdb = [], initdbNew = [], folder = '', rehearses = true } = {},
  ) {
    const [oldBindir, newBindir] = bindirsOf(versions);
    const pair = new Pair(oldBindir, newBindir, newTestHome());
    t.after(() => pair.remove());
    for (const cluster of folder ? [pair.old, pair.new] : [])
      cluster.dataDir = join(ownedFolder(join(pair.home, folder)), cluster === pair.old ? 'old' : 'new');
    pair.tmp = ownedFolder(join(pair.home, 'tmp'));
    pair.initdbNew = initdbNew;
    pair.rehearses = rehearses;
    for (const cluster of [pair.old, pair.new]) Object.assign(cluster, { sizes: SMALL, timeoutMs: PATIENCE_MS });
    pair.new.create(initdbNew);
    pair.old.create(initdb).configure(...conf);
    const user = initdb.includes('-U') ? ['-U', initdb[initdb.indexOf('-U') + 1]] : [];
    pair.old.whileRunning(() =>
      pair.old.sql(`create database app;\n\\c app\n${sql.replaceAll('$HOME', pair.home)}`, 'postgres', user),
    );
    return pair;
  }

  run(args = [], { rehearses = this.rehearses, ...options } = {}) {
    return runCommand([...this.flags, ...inMode(args, rehearses)], {
      cwd: this.home,
      ...options,
      env: { TMPDIR: this.tmp, ...options.env },
    });
  }

  check(args = [], options = {}) {
    return withReport(this.run(['--format', 'json', ...args], options));
  }

  /** A run that the test can act on while it lasts. `through` is a command that gives way to ours. */
  spawn(args = [], { rehearses = this.rehearses, through = [], launcher = LAUNCHER, ...env } = {}) {
    const [file, ...words] = [...through, launcher, ...this.flags, '--format', 'json'];
    const child = spawn(file, [...words, ...inMode(args, rehearses)], {
      cwd: this.home,
      env: { ...BARE_ENV, TMPDIR: this.tmp, ...env },
    });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
      });
    }
    return {
      child,
      output,
      done: new Promise((resolve) => child.on('close', (status) => resolve({ status, ...output }))),
    };
  }

  /** Like `check`, for a test whose own servers must go on answering. */
  async checkBeside(args = [], options = {}) {
    return withReport(await this.spawn(args, options).done);
  }

  onOld(sql, database = 'app') {
    return this.old.whileRunning(() => this.old.sql(sql, database));
  }

  /**
   * What one real upgrade does, for each probe: clean, check-fails, upgrade-fails, or breaks (the probe fails or answers
   * differently). Without a probe, the upgraded server must still start and answer.
   */
  truths(probes, options = []) {
    const ask = () => probes.map((probe) => (probe ? this.old.sql(probe) : '1'));
    // The tool refuses a cluster that crashed, which a start and a stop mend.
    const before = probes.some(Boolean) || this.old.state !== 'shut down' ? this.old.whileRunning(ask) : ask();
    const { ok, output } = this.upgrade(...this.noSync, ...options);
    this.lastUpgrade = output;
    if (!ok) {
      const passesCheck = output.includes('Performing Upgrade') || this.upgrade('--check', ...options).ok;
      return probes.map(() => (passesCheck ? 'upgrade-fails' : 'check-fails'));
    }
    return this.new
      .whileRunning(
        () => probes.map((probe) => this.new.trySql(probe || 'select 1')),
        options.includes('-O') ? options[options.indexOf('-O') + 1] : '',
      )
      .map(({ status, stdout }, at) => (status === 0 && stdout.trim() === before[at] ? 'clean' : 'breaks'));
  }

  truth(probe, options) {
    return this.truths([probe], options)[0];
  }

  assertTruth(expected, probe, options) {
    assert.equal(this.truth(probe, options), expected, this.lastUpgrade.slice(-1500));
  }

  /** Settings files and users' relation files: what no run may change. */
  fingerprint() {
    const isGuarded = (name) =>
      /^[^/]*\.(conf|opts)$/.test(name) || Number(/^base\/\d+\/(\d+)/.exec(name)?.[1]) >= 16384;
    const files = [this.old, this.new].flatMap(({ dataDir }) =>
      readdirSync(dataDir, { recursive: true })
        .filter(isGuarded)
        .map((name) => join(dataDir, name)),
    );
    return Object.fromEntries(files.map((path) => [path, createHash('md5').update(readFileSync(path)).digest('hex')]));
  }

  assertLeftAsFound(fingerprint) {
    for (const cluster of [this.old, this.new]) {
      assert.equal(cluster.isRunning, false, 'no server is left running');
      assert.equal(cluster.state, 'shut down');
    }
    assert.deepEqual(
      readdirSync(this.tmp).filter((name) => !name.includes('-logs-')),
      [],
      'no temporary files are left',
    );
    assert.deepEqual(
      readdirSync(this.new.dataDir).filter((name) => name.includes('upgrade_output')),
      [],
    );
    assert.deepEqual(this.fingerprint(), fingerprint);
  }
}

/** "kind object", sorted: what a scenario expects to be named, and nothing else. */
export const named = (findings) => findings.map(({ kind, object }) => `${kind} ${object ?? ''}`.trim()).sort();
