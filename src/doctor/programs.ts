import { basename } from 'node:path';
import { commandOf, type Installation, missingPrograms, programOf } from '../cluster/installation.js';
import { PROGRAM_NAMES, type ProgramRole } from '../system/names.js';
import { runOrThrow } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';

const ROLES = Object.keys(PROGRAM_NAMES) as ProgramRole[];

/** What each flag that we always pass must mean. */
const TOOL_FLAGS = {
  b: 'old-bindir',
  B: 'new-bindir',
  c: 'check',
  d: 'old-datadir',
  D: 'new-datadir',
  j: 'jobs',
  k: 'link',
  o: 'old-options',
  O: 'new-options',
  p: 'old-port',
  P: 'new-port',
  U: 'username',
};

export function tryProgramNames(bindir: string): string {
  const missing = missingPrograms(bindir, ROLES);
  if (missing.length > 0) throw new Error(`there is no ${missing.join(', and no ')}`);
  return ROLES.map((role) => basename(programOf({ bindir }, role))).join(' ');
}

export async function tryVersionText(runtime: Runtime, installation: Installation): Promise<string> {
  const { product, version, doubt } = installation;
  const { stdout } = await runOrThrow(runtime, commandOf(installation, 'server', ['--version']));
  const text = `"${stdout.trim()}"`;
  if (doubt) throw new Error(`${text} holds no version that we can read`);
  if (product === 'LightDB' && !version.release) throw new Error(`${text} holds no release, such as 13.8-22.3`);
  return `${text} is ${product} ${version.text}`;
}

export async function tryToolFlags(runtime: Runtime, installation: Installation): Promise<string> {
  const { stdout } = await runOrThrow(runtime, commandOf(installation, 'upgrade', ['--help']));
  const all = Array.from(stdout.matchAll(/^\s+(?:-\S, )?(--[\w-]+)/gm), ([, flag]) => flag).join(' ');
  const missing = Object.entries(TOOL_FLAGS)
    .map(([short, long]) => `-${short}, --${long}`)
    .filter((flag) => !new RegExp(`${flag}(?![\\w-])`).test(stdout));
  if (missing.length > 0) throw new Error(`its help has no "${missing.join('", no "')}"; it lists ${all}`);
  return all;
}
