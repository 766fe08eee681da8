// A fork or a preloaded library may have a listener of its own, with a setting such as ivorysql.listen_addresses.

import { readFileSync, realpathSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { unique } from '../collections.js';
import { attempt } from '../errors.js';
import { runProgram } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';
import { askSetting, commandOf, type Startable } from './installation.js';
import { parseServerOptions } from './server-options.js';

const ENDING = 'listen_addresses';
const LONGEST_NAME = 100;
/** Where a server's own libraries are, from its bin folder. Only a running one can be asked. */
const LIBRARY_FOLDERS = ['lib', 'lib/postgresql', 'lib/ltext', 'lib/pgsql', 'lib64/pgsql', 'lib64/postgresql'];

export function isFurtherListener(name: string): boolean {
  return name.endsWith(ENDING) && name !== ENDING && /^[\w.]+$/.test(name);
}

/** The names of those settings, without starting the server: it would be listening by then. */
export async function findListeners(runtime: Runtime, cluster: Startable): Promise<string[]> {
  const { installation, optionWords } = cluster;
  const setting = async (name: string): Promise<string> => (await askSetting(runtime, cluster, name)).stdout;
  const describing = runProgram(runtime, commandOf(installation, 'server', ['--describe-config']));
  const [{ stdout: described }, preloaded] = await Promise.all([describing, setting('shared_preload_libraries')]);
  const libraries = preloaded.match(/[^\s,"][^,"\n]*/g)?.map((name) => name.trim().replace(/^\$libdir\//, '')) ?? [];
  const folders = [
    ...(libraries.length > 0 ? (await setting('dynamic_library_path')).trim().split(':').filter(isAbsolute) : []),
    ...LIBRARY_FOLDERS.map((folder) => join(realpathSync(installation.bindir), '..', folder)),
  ];
  const files = libraries
    .flatMap((name) => (isAbsolute(name) ? name : folders.map((folder) => join(folder, name))))
    .flatMap((path) => [path, `${path}.so`]);
  const given = parseServerOptions(optionWords).flatMap(({ name }) => name ?? []);
  return unique(
    [...given, ...(described.match(/^\S+/gm) ?? []), ...files.flatMap(namesInLibrary)].filter(isFurtherListener),
  );
}

/** A library's setting has a dot in its name, and a server takes any such name, so a wrong one does no harm. */
function namesInLibrary(path: string): string[] {
  const bytes = attempt(() => readFileSync(path)) ?? Buffer.alloc(0);
  const names: string[] = [];
  for (let at = bytes.indexOf(`${ENDING}\0`); at >= 0; at = bytes.indexOf(`${ENDING}\0`, at + 1)) {
    const start = /\b[a-z_]\w*\.\w*$/i.exec(bytes.toString('latin1', Math.max(0, at - LONGEST_NAME), at))?.[0];
    if (start) names.push(start.toLowerCase() + ENDING);
  }
  return names;
}
