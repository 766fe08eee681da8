import { reasonInLog } from '../../cluster/server.js';
import { unique } from '../../collections.js';
import type { Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { afterLastPassedStep } from '../../tool/output-files.js';
import { blockedReason, isBlocked } from '../../twin/blocked.js';
import { failedEntries } from '../../twin/upgrade/restore-log.js';
import { hasBegun, logOf, type TwinUpgrade } from '../../twin/upgrade/run-tool.js';
import type { Trial } from '../../twin/upgrade/trial.js';
import { untrueReason } from '../../twin/upgrade/true-copy.js';
import type { StepResult } from '../check.js';

const CANNOT_CONNECT = /connection to .*failed|could not connect/;

/** We give the real servers some settings of our own, so a start that fails for one of these may be the real one's fate. */
const WRONG_SETTING = /parameter "|wal_level|configuration file "/;
const WRONG_LOGIN =
  /password authentication failed|no password supplied|hba\.conf|role ".*" (does not exist|is not permitted)/;

/** `excuse` is set if only the twin failed: because it is kept in, or is no true copy. */
export type ToolFailure = StepResult & { excuse?: { words: string; reason: string } };

/** The upgrade tool's own failure. Where other findings are sure to account for it, it only confirms them. */
export function judgeToolFailure({ upgrade, failures, files, realCheck }: Trial): ToolFailure {
  const words = wordsOf(upgrade, files.limits.folder);
  // Login triggers fire on the twin alone.
  const isAtLogin = CANNOT_CONNECT.test(words) && files.sealing.isSealed && hasLoginTrigger(files);
  const reportFiles = [...upgrade.files.keys()].filter((name) => name.endsWith('.txt'));
  const failure = (isOnlyEvidence: boolean): Draft[] => [
    {
      kind: 'upgrade-fails',
      severity: 'error',
      identity: words.replace(/\d+/g, '0'),
      message: `The upgrade tool failed on the twin: ${words}`,
      remedy: remedyFor(words, isAtLogin, files),
      echo: { of: 'complaint', words, reportFiles, isOnlyEvidence },
    },
  ];
  if (isBlocked(files.sealing, /(?:ERROR|FATAL|PANIC): (.*)/.exec(words)?.[1] ?? ''))
    return { findings: [], excuse: { words, reason: blockedReason(files.sealing, words) } };
  if (realCheck !== 'refused' && !isAtLogin && worksOnRealClusters(upgrade, words, realCheck === 'passed', files.real))
    return { findings: failure(true), excuse: { words, reason: untrueReason(files.sealing.isSealed, words) } };
  if (failures.some(repeatsToolError(upgrade, words))) return { findings: failure(true) };
  if (isAtLogin && files.lacksLoginTables && /could not read blocks? 0|no rows|function /.test(words)) {
    const reason = `a login trigger refused the upgrade tool on the twin, perhaps for want of a table too large to copy: ${words}`;
    return { findings: [], skipped: reason, problems: [reason] };
  }
  return { findings: failure(!hasBegun(upgrade) && realCheck === 'refused' && !isAtLogin) };
}

export function hasLoginTrigger({ inventory }: Trial['files']): boolean {
  return [...inventory.old.databases, ...inventory.new.databases].some((database) => database.hasLoginTrigger);
}

/**
 * We have started the real servers, and the tool's check has done on them all that it does before the upgrade begins,
 * except for the dumps. It has read the old one's authentication file only if it had to start that.
 */
function worksOnRealClusters(upgrade: TwinUpgrade, words: string, wasChecked: boolean, real: Upgrade): boolean {
  if (hasBegun(upgrade) || WRONG_SETTING.test(words)) return false;
  if (WRONG_LOGIN.test(words) && (!wasChecked || real.old.isRunning || real.runOptions.initNew)) return false;
  const last = lastLinesOf(upgrade);
  return /_(server|start)\.log/.test(last) || (wasChecked && !/_(dump_\d+|utility)\.log/.test(last));
}

function remedyFor(words: string, isAtLogin: boolean, { old, new: target }: Trial['files']): string {
  if (words.includes('password'))
    return `set PGPASSWORD, or give the password file a line for the host * and the port ${unique([old.port, target.port]).join(' and ')}, where the upgrade's own servers listen. Once the roles are restored, the new cluster asks for the old one's password.`;
  return isAtLogin
    ? 'disable the login trigger for the upgrade, or give the upgrade "-c event_triggers=off" with -o and with -O.'
    : 'remove that cause, and check again. --keep-scratch keeps the twin with the logs of the tool.';
}

/** A test of whether a failure, met while going on past errors, is the tool's own error again. It reads the logs once. */
export function repeatsToolError(upgrade: TwinUpgrade, words: string): (failure: Draft) => boolean {
  const logs = [...upgrade.files.keys()]
    .filter((name) => /\.(log|txt)$/.test(name) && !name.endsWith('_server.log'))
    .map((name) => logOf(upgrade, name));
  const said = [words, ...logs, ...logs.flatMap(failedEntries).map(({ message }) => message)];
  return ({ subject = '' }) => said.some((text) => text.includes(subject.replace(/^.*ERROR: +/, '')));
}

function lastLinesOf({ stdout, stderr }: TwinUpgrade): string {
  return afterLastPassedStep(`${stdout}\n${stderr}`).filter(Boolean).join(' ');
}

/** What it said after its last step that passed, and the cause in the log that it points to. The twin's paths are cut short. */
function wordsOf(upgrade: TwinUpgrade, folder: string): string {
  const last = lastLinesOf(upgrade);
  const causes = [...upgrade.files.keys()]
    .filter((name) => name.endsWith('.log') && last.includes(name))
    .flatMap((name) => causeIn(name, logOf(upgrade, name)));
  const complaint = last
    .replace(
      /could not connect to \w+ postmaster started with the command:.*|There were problems executing.*|Consult the last few lines.*?the failure\./g,
      '',
    )
    .replace(/\*failure\*|Failure, exiting|\sfatal\s/g, ' ');
  return [complaint, ...causes]
    .join(' ')
    .replaceAll(`${folder}/`, '')
    .replace(/on socket "[^"]*" /g, '')
    .replace(/\s+/g, ' ')
    .trim();
}

/** No statement is quoted, since one can hold a password or statistics. */
function causeIn(name: string, log: string): string[] {
  const commands = log.split(/^command: /m);
  const outputOf = (command = ''): string => command.replace(/.*/, '');
  if (/_(server|start)\.log$/.test(name)) {
    const start = outputOf(commands.findLast((command) => /^.*" start\b/.test(command)));
    return /server started/.test(start) ? [] : [reasonInLog(start)];
  }
  const last = outputOf(commands.at(-1));
  const [entry] = failedEntries(last);
  return entry
    ? [`${entry.label}: ${entry.message}`]
    : last
        .split('\n')
        .filter((line) => /(error|ERROR|FATAL): /.test(line))
        .slice(0, 1);
}
