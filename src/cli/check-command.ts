import { existsSync, realpathSync } from 'node:fs';
import { delimiter, dirname, resolve } from 'node:path';
import { messageOf, problemsOf } from '../errors.js';
import { unwritableFile, writeAtomically } from '../files.js';
import { fixFolderProblems, writeFixes } from '../fixes/write.js';
import type { RunOptions } from '../model/run-options.js';
import type { Report } from '../report/types.js';
import { withProblem } from '../report/verdict.js';
import { runAsOwner } from '../run/as-owner.js';
import { type RawOptions, resolveOptions } from '../run/resolve-options.js';
import { emptyReport } from '../run/results.js';
import type { Hooks, RunResult } from '../run/run-check.js';
import { runInWorker } from '../run/worker.js';
import { isRoot } from '../system/owner.js';
import { VERSION } from '../version.js';
import { startWaivers } from '../waivers/file.js';
import { type Arguments, camelCase, isBareCall, parseArguments, strayWord } from './arguments.js';
import { checkList, helpText, usageText } from './manuals.js';
import { CHECK_OPTIONS } from './option-table.js';
import { deliver, print, readDestinations } from './output.js';
import { startProgress } from './progress.js';

export async function checkCommand(argv: string[], signal: AbortSignal): Promise<number> {
  const args = parseArguments(argv, CHECK_OPTIONS);
  const answer = args.has('help')
    ? helpText()
    : args.has('version')
      ? `lt_upgrade_check ${VERSION}\n`
      : args.has('list-checks') && checkList();
  if (answer) return (await print([answer])) ? 0 : 2;
  if (isBareCall(argv, args)) {
    process.stderr.write(usageText());
    return 2;
  }

  const problems = [...args.problems, ...args.operands.map(strayWord)];
  const destinations = readDestinations(args, problems);
  const waiversTarget = readWaiversTarget(args, problems);
  const { onProgress, stop } = startProgress(args.has('verbose'));
  let report: Report;
  try {
    const runOptions = resolveOptions(optionsOf(args), [...problems, ...fixFolderProblems(args.text('fix-dir'))]);
    const writesFiles = destinations.files.length > 0 || waiversTarget !== undefined || runOptions.fixDir !== undefined;
    report = writeFixes(runOptions.fixDir, await run(runOptions, { signal, onProgress }, writesFiles));
  } catch (error) {
    report = emptyReport(problemsOf(error));
  }
  stop();
  return deliver(
    waiversTarget && report.checks.length > 0 ? writeWaivers(waiversTarget, report) : report,
    destinations,
  );
}

function run(runOptions: RunOptions, hooks: Hooks, writesFiles: boolean): Promise<RunResult> {
  const needsWorker = runOptions.timeoutSeconds !== undefined || (isRoot() && writesFiles);
  return needsWorker ? runInWorker(process.argv[1] ?? '', runOptions, hooks) : runAsOwner(runOptions, hooks);
}

/** The library's options are named after the flags. */
function optionsOf({ text, all, list, has }: Arguments): RawOptions {
  return {
    ...Object.fromEntries(CHECK_OPTIONS.map(({ long, value }) => [camelCase(long), value ? text(long) : has(long)])),
    ...{ allowKeyword: list('allow-keyword'), only: list('only'), skip: list('skip'), sql: all('sql') },
    newBindir: text('new-bindir') ?? calledFrom(),
  };
}

/** The folder that the command was called from, with no symlink followed. */
function calledFrom(): string {
  const script = process.argv[1] ?? '';
  if (existsSync(script) && realpathSync(script) !== process.execPath) return dirname(script);
  // The single executable knows only the name that it was called by.
  const { argv0 } = process;
  const candidates = argv0.includes('/')
    ? [resolve(argv0)]
    : (process.env.PATH ?? '').split(delimiter).map((folder) => resolve(folder, argv0));
  return dirname(
    candidates.find((path) => existsSync(path) && realpathSync(path) === process.execPath) ?? process.execPath,
  );
}

function readWaiversTarget(args: Arguments, problems: string[]): string | undefined {
  const given = args.text('write-waivers');
  if (given === undefined) return undefined;
  const path = resolve(given);
  problems.push(
    ...(existsSync(path)
      ? [`--write-waivers: ${path} exists, and its reasons would be lost. Give a new name.`]
      : unwritableFile('--write-waivers', path)),
  );
  return path;
}

function writeWaivers(path: string, report: Report): Report {
  try {
    writeAtomically(path, [startWaivers(report)]);
    return report;
  } catch (error) {
    return withProblem(report, `The waivers could not be written to ${path}: ${messageOf(error)}`);
  }
}
