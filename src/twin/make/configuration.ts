// The twin's settings: the real ones in a single file, with every place that they name moved into the twin.
import { copyFileSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { realLockTable, realValue } from '../../catalog/real-settings.js';
import type { Assignment } from '../../catalog/server-settings.js';
import type { Cluster } from '../../cluster/cluster.js';
import { readHbaLines, replaceLists } from '../../cluster/hba-lines.js';
import { type Circumstances, imposedOn } from '../../cluster/imposed-settings.js';
import { parseServerOptions, type ServerOption, wordsOf } from '../../cluster/server-options.js';
import { getOrAdd } from '../../collections.js';
import { attempt } from '../../errors.js';
import { FILE_NAMES, findFile } from '../../system/names.js';
import { namesAPlace, PLACE_OPTIONS } from './containment.js';
import type { ClusterInventory } from './inventory.js';

/** The twin has these of its own, or has no use for them. */
const DROPPED =
  /^(data_directory|\w+_file|unix_socket_\w+|[\w.]*listen_addresses|port|log_directory|log_filename|stats_temp_directory|ssl_\w+|krb_server_keyfile|primary_\w+|restore_command|archive_cleanup_command|recovery_\w+)$/;
const MOST_FILE_BYTES = 2 ** 20;

/** Writes the settings and authentication files. Returns what is left of the user's -o or -O. */
export function writeConfiguration(
  real: Cluster,
  { settings, listeners: seen, databases }: ClusterInventory,
  dataDir: string,
  disarming: Pick<Circumstances, 'isUnsealed' | 'propagators'>,
): string[] {
  const options = parseServerOptions(real.optionWords);
  const configured = (name: string): string | undefined => realValue(real.optionWords, settings, name);
  const { backends, promisedLocks } = realLockTable(real.optionWords, settings);
  const needsAllMemory = !real.isRunning && databases.some(({ tables }) => tables > promisedLocks);
  const { installation, control } = real;
  const listeners = [...(real.listeners ?? []), ...seen];
  const imposed = imposedOn('twin', {
    ...installation.version,
    ...control,
    ...disarming,
    backends,
    needsAllMemory,
    listeners,
  });

  // LightDB may insist on a file that we have never heard of.
  for (const name of readdirSync(real.configDir).filter((entry) => entry.endsWith('.conf')))
    write(join(dataDir, name), '');
  const own = Object.entries({ hba_file: 'hba', ident_file: 'ident' } as const).map(([name, role]) => {
    const source = resolve(real.configDir, configured(name) ?? findFile(real.configDir, role) ?? `pg_${role}.conf`);
    return { name, value: copyAuthentication(source, join(dataDir, `twin_${role}.conf`), installation.version.major) };
  });
  const isKept = (name: string): boolean => !DROPPED.test(name) && !(name in imposed);
  const lines = [
    ...settings.filter(({ name }) => isKept(name)).map((setting) => movedIn(setting, dataDir)),
    ...own,
    ...Object.entries(imposed).map(([name, value]) => ({ name, value })),
  ];
  const [lightDBName, usualName] = FILE_NAMES.settings;
  const name =
    findFile(real.configDir, 'settings') ?? (real.installation.product === 'LightDB' ? lightDBName : usualName);
  write(join(dataDir, basename(name)), lines.map(asLine).join(''));

  const isImposed = ({ letter }: ServerOption): boolean => letter === 'N' || (letter === 'B' && !needsAllMemory);
  return options
    .filter((option) =>
      option.name ? isKept(option.name) : !PLACE_OPTIONS.includes(option.letter) && !isImposed(option),
    )
    .flatMap(({ letter, name, value }) =>
      wordsOf({ letter, value, ...(name && movedIn({ name, value: value ?? '' }, dataDir)) }),
    );
}

/** Each list that `@` points to stays a file of its own: up to 13, a server refuses a long line. */
function copyAuthentication(source: string, target: string, major: number): string {
  const copies = new Map([[source, target]]);
  for (const [file, copy] of copies) {
    const lines = readHbaLines(file, major).map(({ text }) =>
      replaceLists(text, (list) => `@${basename(getOrAdd(copies, list, () => `${target}.${copies.size}`))}`),
    );
    if (copy === target || existsSync(file)) write(copy, Buffer.from(`${lines.join('\n')}\n`, 'latin1'));
  }
  return target;
}

function write(path: string, content: string | Buffer): string {
  writeFileSync(path, content, { mode: 0o600 });
  return path;
}

function asLine({ name, value }: Assignment): string {
  return `${name} = '${value.replace(/['\\]/g, '$&$&').replaceAll('\n', '\\n')}'\n`;
}

/** A library's setting may name a file to read or a folder to write in. The twin gets a copy of the one and an empty other. */
function movedIn(setting: Assignment, dataDir: string): Assignment {
  if (!namesAPlace(setting)) return setting;
  const folder = join(dataDir, 'twin_places', setting.name.replace(/[^\w.]/g, '_'));
  const value = join(folder, basename(resolve(dataDir, setting.value)));
  const stat = attempt(() => statSync(setting.value));
  mkdirSync(stat?.isDirectory() ? value : folder, { recursive: true, mode: 0o700 });
  if (stat?.isFile() && stat.size <= MOST_FILE_BYTES) attempt(() => copyFileSync(setting.value, value));
  return { name: setting.name, value };
}
