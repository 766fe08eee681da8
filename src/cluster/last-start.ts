// Patroni and containers give settings on the command line. A start without them destroys what they protect.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { attempt } from '../errors.js';
import { findFile } from '../system/names.js';
import type { Runtime } from '../system/runtime.js';
import type { ControlData } from './control-data.js';
import { askSetting, type Startable } from './installation.js';
import { parseServerOptions, type ServerOption, wordsOf } from './server-options.js';

/** A setting that the cluster last ran with, and that its files and -o no longer give it. */
export interface CarriedSetting {
  name: string;
  value: string;
  /** What a start would get without it. */
  configured: string;
  /** What such a start does. */
  harm: string;
}

type Started = Startable & { dataDir: string };

interface Protection {
  name: string;
  since?: number;
  until?: number;
  /** The line of the control data that records it. The others are only in the last start's options. */
  controlLabel?: string;
  /** Greater for a value that keeps more. */
  rank: (value: string) => number;
  harm: string;
}

const isOn = (value: string): number => Number(value !== 'off');
const BREAKS_REWIND = 'writes pages in a way that makes pg_rewind refuse this cluster';
const DROPS_KEPT_WAL = 'removes WAL that was kept for standbys';

const PROTECTIONS: Protection[] = [
  {
    name: 'wal_level',
    controlLabel: 'wal_level setting',
    rank: (value) => ['minimal', 'replica', 'logical'].indexOf(value),
    harm: 'lowers the WAL level, which cuts off whatever needs the higher one: standbys, recovery from the archive or logical slots',
  },
  {
    name: 'track_commit_timestamp',
    controlLabel: 'track_commit_timestamp setting',
    rank: isOn,
    harm: 'erases the commit timestamps',
  },
  { name: 'wal_log_hints', controlLabel: 'wal_log_hints setting', rank: isOn, harm: BREAKS_REWIND },
  { name: 'full_page_writes', controlLabel: "Latest checkpoint's full_page_writes", rank: isOn, harm: BREAKS_REWIND },
  { name: 'archive_mode', rank: isOn, harm: 'recycles WAL that has not been archived' },
  { name: 'wal_keep_segments', until: 13, rank: Number, harm: DROPS_KEPT_WAL },
  { name: 'wal_keep_size', since: 13, rank: Number, harm: DROPS_KEPT_WAL },
  {
    name: 'summarize_wal',
    since: 17,
    rank: isOn,
    harm: 'leaves a gap in the WAL summaries, so that the next backup cannot be incremental',
  },
  {
    name: 'wal_summary_keep_time',
    since: 17,
    rank: (value) => (value === '0' ? Number.POSITIVE_INFINITY : Number(value)),
    harm: 'removes WAL summaries that incremental backups need',
  },
];

/** The options file holds the program and then each argument in double quotes, with nothing escaped. */
export function parseLastOptions(text: string): ServerOption[] {
  const [, quoted] = / "(.*)"\s*$/s.exec(text) ?? [];
  return parseServerOptions(quoted?.split('" "') ?? []);
}

export async function findCarriedSettings(
  runtime: Runtime,
  cluster: Started,
  control: ControlData,
): Promise<CarriedSetting[]> {
  const { installation, dataDir, optionWords } = cluster;
  const { major } = installation.version;
  const optionsFile = findFile(dataDir, 'lastOptions');
  const options = parseLastOptions(optionsFile ? readFileSync(optionsFile, 'utf8') : '');
  const otherFile = otherSettingsFile(cluster, options);
  // The server itself reads the units and the spellings of "on".
  const ask = async (name: string, words: string[]): Promise<string | undefined> => {
    const { ok, stdout } = await askSetting(runtime, cluster, name, words);
    return ok ? stdout.trim() : undefined;
  };
  const lastValueOf = async ({ name, controlLabel }: Protection): Promise<string | undefined> => {
    if (controlLabel) return control.values.get(controlLabel);
    if (name === 'archive_mode') {
      if (control.values.get('wal_level setting') === 'minimal') return 'off';
      if (hasWalToArchive(dataDir)) return 'on';
    }
    const given = options.findLast((option) => option.name === name);
    if (given) return ask(name, wordsOf(given));
    return otherFile && ask(name, ['-c', `config_file=${otherFile}`]);
  };
  const carried = PROTECTIONS.filter(
    ({ since = 0, until = Number.POSITIVE_INFINITY }) => major >= since && major < until,
  ).map(async (protection): Promise<CarriedSetting[]> => {
    const { name, rank, harm } = protection;
    const value = await lastValueOf(protection);
    if (!value || rank(value) <= 0) return [];
    const configured = await ask(name, optionWords);
    return configured !== undefined && rank(configured) < rank(value) ? [{ name, value, configured, harm }] : [];
  });
  return (await Promise.all(carried)).flat();
}

/** The settings file of the last start, if that was not the one that we were given. */
function otherSettingsFile({ dataDir, configDir }: Started, options: ServerOption[]): string | undefined {
  const folder = options.findLast(({ letter }) => letter === 'D')?.value;
  const named = options.findLast(({ name }) => name === 'config_file')?.value;
  // A folder that holds data and is not ours is the cluster from which this one was copied.
  const isSettingsOnly = folder?.startsWith('/') && !findFile(folder, 'version');
  const file = named ? resolve(dataDir, named) : folder && isSettingsOnly ? findFile(folder, 'settings') : undefined;
  return file && existsSync(file) && file !== findFile(configDir, 'settings') ? file : undefined;
}

function hasWalToArchive(dataDir: string): boolean {
  return ['lt_wal', 'pg_wal'].some((name) =>
    attempt(() => readdirSync(join(dataDir, name, 'archive_status')))?.some((entry) => entry.endsWith('.ready')),
  );
}
