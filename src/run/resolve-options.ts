import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse as parseShellWords } from 'shell-quote';
import { CHECK_IDS } from '../checks/index.js';
import { DEFAULT_PORT, type SideOptions } from '../cluster/side.js';
import { listSqlFiles } from '../code/application-files.js';
import { codeOf, messageOf, UsageError } from '../errors.js';
import type { RunOptions } from '../model/run-options.js';
import type { CheckOptions } from '../options.js';
import { didYouMean } from '../text.js';
import { readWaivers } from '../waivers/file.js';

/** A timer with a longer delay would fire at once. */
const LONGEST_TIMER_SECONDS = 2_000_000;

export type RawOptions = Partial<Omit<CheckOptions, 'failOn'>> & { failOn?: string };

const SIDE_FLAGS = {
  old: { bindir: '-b', datadir: '-d', port: '-p', options: '-o' },
  new: { bindir: '-B', datadir: '-D', port: '-P', options: '-O' },
} as const;

/** Throws one error that lists every wrong option, after those that the caller has already found. */
export function resolveOptions(raw: RawOptions, earlierProblems: string[] = []): RunOptions {
  const problems = [...earlierProblems];
  const runOptions: RunOptions = {
    old: readSide('old', raw, problems),
    new: readSide('new', raw, problems),
    reservePercent: readPercent(raw.reservedSpacePercent, problems),
    strict: raw.strict ?? false,
    allowedKeywords: (raw.allowKeyword ?? []).map((word) => word.toLowerCase()),
    username: raw.username || undefined,
    jobs: readInteger('-j/--jobs', raw.jobs, 1024, problems),
    transfer: readTransfer(raw, problems),
    noStatistics: raw.noStatistics ?? false,
    charSignedness: raw.setCharSignedness,
    failOn: raw.failOn === 'warning' ? 'warning' : 'error',
    selected: readSelection(raw, problems),
    insistsOnTwin: Boolean(raw.rehearse || raw.only?.includes('rehearsal')),
    sampleBytes: readSampleSize(raw.sampleSize, problems),
    sqlFiles: listSqlFiles([raw.sql ?? []].flat(), problems),
    sqlDatabase: raw.sqlDatabase,
    scratchDir: raw.scratchDir ? readFolder('--scratch-dir', raw.scratchDir, problems) : undefined,
    keepScratch: raw.keepScratch ?? false,
    noSeal: raw.noSeal ?? false,
    live: raw.live ?? false,
    host: raw.host || undefined,
    initNew: raw.initNew ?? false,
    waivers: raw.waivers === undefined ? [] : readWaivers(raw.waivers, problems),
    fixDir: raw.fixDir ? resolve(raw.fixDir) : undefined,
    timeoutSeconds: readDuration(raw.timeout, problems),
  };
  if (raw.failOn !== undefined && raw.failOn !== runOptions.failOn) {
    problems.push(`--fail-on takes "error" or "warning", not "${raw.failOn}".`);
  }
  if (![undefined, 'signed', 'unsigned'].includes(raw.setCharSignedness)) {
    problems.push(`--set-char-signedness takes "signed" or "unsigned", not "${raw.setCharSignedness}".`);
  }
  if (raw.sqlDatabase !== undefined && !raw.sql?.length)
    problems.push('--sql-database says where the statements of --sql belong: add --sql, or drop it.');
  if (runOptions.sqlFiles.length > 0 && !runOptions.selected.includes('queries'))
    problems.push('--sql is read by the check queries, which --only or --skip leaves out: select it, or drop --sql.');
  if (raw.host && !raw.live) problems.push('--host names a running server: add --live, or drop --host.');
  if (raw.keepScratch && !runOptions.selected.includes('rehearsal')) {
    problems.push('--keep-scratch keeps the twin of a rehearsal, and this run makes none: add --rehearse, or drop it.');
  }
  if (problems.length > 0) throw new UsageError(...problems);
  return runOptions;
}

function readSide(name: 'old' | 'new', raw: RawOptions, problems: string[]): SideOptions {
  const flags = SIDE_FLAGS[name];
  const folder = (role: 'bindir' | 'datadir', given: string | undefined, variable: string): string => {
    const option = `${flags[role]}/--${name}-${role}`;
    if (!given) problems.push(`${option} is missing: give it, or set ${variable}${name.toUpperCase()}.`);
    else if (raw.initNew && name === 'new' && role === 'datadir') return resolve(given);
    return given ? readFolder(option, given, problems) : '';
  };
  const options = raw[`${name}Options`] ?? '';
  return {
    name,
    bindir: folder('bindir', raw[`${name}Bindir`], 'LTBIN'),
    configDir: folder('datadir', raw[`${name}Datadir`], 'LTDATA'),
    port: readInteger(`${flags.port}/--${name}-port`, raw[`${name}Port`], 65535, problems) ?? DEFAULT_PORT,
    options,
    optionWords: readServerOptions(`${flags.options}/--${name}-options`, options, problems),
  };
}

function readFolder(option: string, given: string, problems: string[]): string {
  const path = resolve(given);
  try {
    if (!statSync(path).isDirectory()) problems.push(`${option}: ${path} is a file; give a folder.`);
  } catch (error) {
    const hint = option.startsWith('-D') ? 'create the new cluster, or add --init-new' : 'check the path';
    problems.push(
      codeOf(error) === 'ENOENT'
        ? `${option}: ${path} does not exist; ${hint}.`
        : `${option}: ${path} cannot be read (${codeOf(error)}); run as the cluster's owner or as root.`,
    );
  }
  return path;
}

function readInteger(option: string, given: unknown, most: number, problems: string[]): number | undefined {
  if (given === undefined) return undefined;
  const value = /^\d+$/.test(String(given).trim()) ? Number(given) : 0;
  if (value < 1 || value > most) problems.push(`${option} takes a whole number from 1 to ${most}, not "${given}".`);
  return value;
}

function readTransfer(
  { link, clone, copy, copyFileRange, swap }: RawOptions,
  problems: string[],
): RunOptions['transfer'] {
  const modes = [
    link && 'link',
    clone && 'clone',
    copy && 'copy',
    copyFileRange && 'copy-file-range',
    swap && 'swap',
  ] as const;
  const given = modes.flatMap((mode) => mode || []);
  const flags = given.map((mode) => (mode === 'link' ? '-k/--link' : `--${mode}`));
  if (given.length > 1) problems.push(`${flags.join(' and ')} exclude each other: give the one you will use.`);
  return given[0];
}

function readSampleSize(given: number | string | undefined, problems: string[]): number | undefined {
  if (given === undefined) return undefined;
  const text = String(given).trim().toLowerCase();
  if (text === 'all') return Number.POSITIVE_INFINITY;
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?$/.exec(text) ?? [];
  const bytes = Number(amount) * 1024 ** ['', 'k', 'm', 'g', 't'].indexOf(unit);
  if (!(bytes >= 8192))
    problems.push(`--sample-size takes a size from 8kB up, such as 500MB, or "all", not "${given}".`);
  return bytes;
}

function readPercent(given: number | string = 20, problems: string[]): string {
  const number = /^(\d{1,6}(?:\.\d*)?|\.\d+)\s*%?$/.exec(String(given).trim())?.[1];
  if (!number) {
    problems.push(`-r/--reserved-space-percent takes a percentage such as 20 or 12.5, not "${given}".`);
  }
  return number ?? '0';
}

function readDuration(given: number | string | undefined, problems: string[]): number | undefined {
  if (given === undefined) return undefined;
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*(s|m|min|h)?$/.exec(String(given).trim()) ?? [];
  const seconds = Number(amount) * (unit === 'h' ? 3600 : unit?.startsWith('m') ? 60 : 1);
  if (!(seconds > 0)) problems.push(`--timeout takes a time such as 90, 90s, 10m or 1h, not "${given}".`);
  return Math.min(seconds, LONGEST_TIMER_SECONDS);
}

function readServerOptions(option: string, text: string, problems: string[]): string[] {
  try {
    return parseShellWords(text, process.env).map((word) => {
      if (typeof word === 'string') return word;
      if ('pattern' in word) return word.pattern;
      throw new Error('it holds a shell operator');
    });
  } catch (error) {
    problems.push(`${option} takes server options such as "-c work_mem=8MB", but ${messageOf(error)}.`);
    return [];
  }
}

function readSelection({ only, skip = [], rehearse, live }: RawOptions, problems: string[]): string[] {
  const unknown = [...(only ?? []), ...skip].filter((id) => !CHECK_IDS.includes(id));
  for (const id of unknown)
    problems.push(`There is no check "${id}"; --list-checks shows the ids.${didYouMean(id, CHECK_IDS)}`);
  const isChosen = (id: string): boolean =>
    id === 'rehearsal' ? Boolean(rehearse || (only ? only.includes(id) : !live)) : (only?.includes(id) ?? true);
  const selected = CHECK_IDS.filter((id) => isChosen(id) && !skip.includes(id));
  if (selected.length === 0 && unknown.length === 0) problems.push('--only and --skip leave no check to run.');
  return selected;
}
