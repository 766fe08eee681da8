// Nothing points home. This reads what is on disk, and trusts nothing of the code that put it there.
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Assignment } from '../../catalog/server-settings.js';
import type { ClusterFiles } from '../../cluster/cluster.js';
import { parseServerOptions } from '../../cluster/server-options.js';
import { isWithin } from '../../files.js';
import { NoTwinError } from '../no-twin.js';

/** The server's short options that name a folder, a file or an address. */
export const PLACE_OPTIONS = ['D', 'k', 'r', 'h', 'i', 'p'];

/** These name the installation, which is only read; or hold text that may merely look like a path. */
const NO_PLACES =
  /^(\w+_preload_libraries|dynamic_library_path|extension_control_path|jit_provider|\w+_command|log_line_prefix|cluster_name|search_path)$/;
const LINE = /^([^\s=]+) = '((?:[^'\\]|''|\\.)*)'$/;
const STEERS_A_START = /^(tablespace_map|backup_label|recovery\.conf|\w+\.signal|\w+\.pid)$/;

/** Whether a setting's value could lead out of the data folder. */
export function namesAPlace({ name, value }: Assignment): boolean {
  return !NO_PLACES.test(name) && /^\/|(^|\/)\.\.(\/|$)/.test(value);
}

/** Refuses a twin whose data folders, links or path settings lead out of `folder`, or that shares a file. */
export function requireContained(
  folder: string,
  clusters: Pick<ClusterFiles, 'dataDir' | 'configDir' | 'optionWords'>[],
): void {
  const root = realpathSync(folder);
  const refuse = (what: string): never => {
    throw new NoTwinError(`the twin was not used, because ${what} could lead out of the scratch folder`);
  };
  const requireInside = (path: string, what: string): void => {
    if (!isWithin(resolved(path), root)) refuse(what);
  };
  const folders = [root];
  for (const parent of folders) {
    for (const entry of readdirSync(parent, { withFileTypes: true })) {
      const path = `${parent}/${entry.name}`;
      if (entry.isDirectory()) folders.push(path);
      else if (entry.isSymbolicLink()) requireInside(resolve(parent, readlinkSync(path)), `the link ${path}`);
      else if (lstatSync(path).nlink > 1) refuse(`the hard link ${path}`);
    }
  }
  for (const { dataDir, configDir, optionWords } of clusters) {
    for (const path of [dataDir, configDir]) requireInside(path, `the folder ${path}`);
    const options = parseServerOptions(optionWords);
    for (const { letter } of options) if (PLACE_OPTIONS.includes(letter)) refuse(`the option -${letter}`);
    for (const name of readdirSync(dataDir)) if (STEERS_A_START.test(name)) refuse(`the file ${name}`);
    const inFiles = readdirSync(configDir)
      .filter((name) => name.endsWith('.conf') && !/_(hba|ident)\.conf$/.test(name))
      .flatMap((file) =>
        readFileSync(join(configDir, file), 'utf8')
          .split('\n')
          .filter(Boolean)
          .map((line): Assignment => {
            const [, name = refuse(`a line of ${file}`), value = ''] = LINE.exec(line) ?? [];
            return { name: name.toLowerCase(), value: value.replace(/(['\\])\1/g, '$1') };
          }),
      );
    for (const { name, value = '' } of [...inFiles, ...options]) {
      if (name?.startsWith('include')) refuse('an include');
      if (name && namesAPlace({ name, value })) requireInside(resolve(dataDir, value), `the setting ${name}`);
    }
  }
}

/** With every link followed, though the path's last parts may not exist yet. */
function resolved(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(resolved(dirname(path)), basename(path));
}
