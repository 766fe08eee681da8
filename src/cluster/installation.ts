import { existsSync, realpathSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { UsageError } from '../errors.js';
import type { Launch } from '../system/child.js';
import { findProgram, PROGRAM_NAMES, type ProgramRole } from '../system/names.js';
import { type Finished, lastWords, runProgram } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';
import { parseVersion, type Version } from './version.js';

export interface Installation {
  bindir: string;
  product: 'LightDB' | 'PostgreSQL';
  version: Version;
  /** Set if the server's `--version` text was not understood, and the version is a guess. */
  doubt?: string;
  /** The environment for its programs. */
  env: NodeJS.ProcessEnv;
}

export function missingPrograms(bindir: string, roles: ProgramRole[]): string[] {
  return roles.filter((role) => !findProgram(bindir, role)).map((role) => PROGRAM_NAMES[role].join(' or '));
}

export function programOf({ bindir }: Pick<Installation, 'bindir'>, role: ProgramRole): string {
  const path = findProgram(bindir, role);
  if (!path)
    throw new UsageError(
      `${bindir} lacks ${missingPrograms(bindir, [role])}. Name the bin folder of a full installation.`,
    );
  return path;
}

export function areSamePrograms(one: Installation, other: Installation): boolean {
  return realpathSync(programOf(one, 'server')) === realpathSync(programOf(other, 'server'));
}

export function commandOf(installation: Installation, role: ProgramRole, args: string[]): Launch {
  return { file: programOf(installation, role), args, env: installation.env };
}

export async function inspectInstallation(runtime: Runtime, bindir: string): Promise<Installation> {
  const server = programOf({ bindir }, 'server');
  const hasLightDBNames = [server, findProgram(bindir, 'ctl') ?? ''].some((path) => /^l/.test(basename(path)));
  const env = programEnvironment(hasLightDBNames ? libraryFolders(bindir) : []);
  const finished = await runProgram(runtime, { file: server, args: ['--version'], env });
  const isLightDB = hasLightDBNames || /lightdb/i.test(finished.stdout);
  const product = isLightDB ? 'LightDB' : 'PostgreSQL';
  const stated = finished.ok ? versionIn(finished.stdout, isLightDB) : undefined;
  if (stated) return { bindir, version: stated, env, product };
  const version = finished.ok ? await guessVersion(runtime, bindir, env, isLightDB) : undefined;
  if (!version) {
    throw new UsageError(`${server} --version gave no version (${lastWords(finished)}); check the installation.`);
  }
  const doubt = `${server} --version says "${lastWords(finished)}", which we cannot read, so it was taken for version ${version.text}. Please report that text, with the output of "lt_upgrade_check doctor".`;
  return { bindir, version, env, product, doubt };
}

/** A LightDB release, such as 23.1, with no PostgreSQL version before it is no major version. */
function versionIn(text: string, isLightDB: boolean): Version | undefined {
  const version = parseVersion(text, isLightDB);
  return version && isLightDB && !version.release && (version.major < 12 || version.major > 20) ? undefined : version;
}

async function guessVersion(
  runtime: Runtime,
  bindir: string,
  env: NodeJS.ProcessEnv,
  isLightDB: boolean,
): Promise<Version | undefined> {
  const file = findProgram(bindir, 'controldata');
  const text = file ? (await runProgram(runtime, { file, args: ['--version'], env })).stdout : '';
  // Every release of LightDB so far is PostgreSQL 13.
  return versionIn(text, isLightDB) ?? (isLightDB ? { text: '13', major: 13, base: '13.0.0' } : undefined);
}

/** LightDB's programs find their libraries through LD_LIBRARY_PATH, and a shell is set up for one release only. */
export function libraryFolders(bindir: string): string[] {
  const lib = join(realpathSync(bindir), '../lib');
  return [lib, join(lib, 'ltext')].filter((folder) => existsSync(folder));
}

/** Messages are read by us, so they must be in English; every other part of the locale stays the user's. */
export function programEnvironment(libraries: string[]): NodeJS.ProcessEnv {
  const { LC_ALL, LANGUAGE: _language, PG_COLOR: _colour, ...env } = process.env;
  if (LC_ALL) Object.assign(env, { LANG: LC_ALL, LC_CTYPE: LC_ALL, LC_COLLATE: LC_ALL });
  const searched = [...libraries, env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter);
  return { ...env, LC_MESSAGES: 'C', ...(searched && { LD_LIBRARY_PATH: searched }) };
}

/** The upgrade tool starts the programs of both installations, so it needs the libraries of both. */
export function upgradeToolEnvironment(old: Installation, target: Installation): NodeJS.ProcessEnv {
  const installations = [target, old].filter(({ product }) => product === 'LightDB');
  return programEnvironment(installations.flatMap(({ bindir }) => libraryFolders(bindir)));
}

export interface Startable {
  installation: Installation;
  configDir: string;
  optionWords: string[];
}

/** `-C` reads the settings as a start does, and prints one. It starts nothing. */
export function askSetting(
  runtime: Runtime,
  cluster: Startable,
  name: string,
  words = cluster.optionWords,
): Promise<Finished> {
  return runProgram(
    runtime,
    commandOf(cluster.installation, 'server', ['-C', name, '-D', cluster.configDir, ...words]),
  );
}
