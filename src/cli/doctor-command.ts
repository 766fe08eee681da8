import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Diagnosis, diagnose } from '../doctor/index.js';
import type { Outcome } from '../doctor/logbook.js';
import { attempt, codeOf, UsageError } from '../errors.js';
import { renderJson } from '../report/json.js';
import { type Account, currentUserName, isRoot, NOBODY } from '../system/owner.js';
import { giveUpRoot } from '../system/seal/ways.js';
import { Workspace } from '../system/workspace.js';
import { visible } from '../text.js';
import { parseArguments } from './arguments.js';
import { CHECK_OPTIONS } from './option-table.js';
import { print } from './output.js';
import { startProgress } from './progress.js';

const OPTIONS = ['old-bindir', 'new-bindir', 'format', 'no-seal', 'verbose'];
const FLAGS = { old: '-b/--old-bindir', new: '-B/--new-bindir' };
const WORDS: Record<Outcome, string> = { holds: 'holds', differs: 'differs', 'not-tried': 'could not be tried' };

export async function doctorCommand(argv: string[], signal: AbortSignal): Promise<number> {
  const args = parseArguments(
    argv,
    CHECK_OPTIONS.filter(({ long }) => OPTIONS.includes(long)),
  );
  const format = args.text('format')?.toLowerCase() ?? 'text';
  const given = { old: args.text('old-bindir'), new: args.text('new-bindir') };
  const bindirs = { old: resolve(given.old ?? ''), new: resolve(given.new ?? '') };
  if (isRoot()) giveUpRoot(accountFor(Object.values(bindirs)));
  const problems = [
    ...args.problems.map((problem) =>
      problem.replace(/; --help lists them\.$/, ' for doctor, which takes -b, -B, --format, --no-seal and -v.'),
    ),
    ...(args.operands.length > 0
      ? ['doctor takes its folders as options: lt_upgrade_check doctor -b OLDBIN -B NEWBIN']
      : []),
    ...(['text', 'json'].includes(format) ? [] : [`doctor has the formats text and json, not "${format}".`]),
    ...(['old', 'new'] as const).flatMap((side) =>
      given[side]
        ? unusable(FLAGS[side], bindirs[side])
        : [`${FLAGS[side]} is missing: give it, or set LTBIN${side.toUpperCase()}.`],
    ),
  ];
  if (problems.length > 0) throw new UsageError(...problems);
  const workspace = new Workspace();
  const { onProgress: progress, stop } = startProgress(args.has('verbose'));
  let diagnosis: Diagnosis;
  try {
    diagnosis = await diagnose({ signal, workspace, progress }, bindirs, args.has('no-seal'));
  } finally {
    stop();
    await workspace.dispose();
  }
  if (!(await print(format === 'json' ? renderJson(diagnosis) : [asText(diagnosis)]))) return 2;
  return diagnosis.outcome === 'holds' ? 0 : 1;
}

/** No server runs as root. An installation is often in its owner's home, where only that account can reach it. */
function accountFor(bindirs: string[]): Account {
  const isOpen = (path: string): boolean =>
    path === '/' || (((attempt(() => statSync(path).mode) ?? 1) & constants.S_IXOTH) !== 0 && isOpen(dirname(path)));
  const closed = bindirs
    .map((bindir) => attempt(() => realpathSync(bindir)) ?? bindir)
    .concat(bindirs)
    .find((path) => !isOpen(path));
  const owner = closed ? attempt(() => statSync(closed)) : undefined;
  return { uid: owner?.uid || NOBODY.uid, gid: owner?.gid || NOBODY.gid };
}

function unusable(flag: string, bindir: string): string[] {
  try {
    if (!statSync(bindir).isDirectory()) return [`${flag}: ${bindir} is a file; give the bin folder.`];
    accessSync(bindir, constants.R_OK | constants.X_OK);
    return [];
  } catch (error) {
    return codeOf(error) === 'ENOENT'
      ? [`${flag}: ${bindir} does not exist; check the path.`]
      : [
          `${flag}: ${bindir} cannot be read by ${currentUserName() ?? 'this user'} (${codeOf(error)}); run as the account that runs the server.`,
        ];
  }
}

function asText({ outcome, trials }: Diagnosis): string {
  const tally = (one: Outcome): number => trials.filter((trial) => trial.outcome === one).length;
  const next = outcome === 'differs' ? ' Please attach the output of --format json to a bug report.' : '';
  return [
    ...trials.map(
      ({ outcome: one, side = 'both', assumption, saw }) =>
        `${WORDS[one].padEnd(20)}${side.padEnd(6)}${assumption}: ${visible(saw.replace(/\s+/g, ' '))}`,
    ),
    '',
    `${tally('holds')} hold, ${tally('differs') || 'none'} ${tally('differs') === 1 ? 'differs' : 'differ'}, ${tally('not-tried')} could not be tried.${next}`,
    '',
  ].join('\n');
}
