import { join } from 'node:path';
import { findFile } from '../system/names.js';
import { runProgram } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';
import type { ClusterFiles } from './cluster.js';
import { readHbaLines } from './hba-lines.js';
import { commandOf } from './installation.js';

const METHOD =
  /\s(trust|reject|scram-sha-256|md5|password|gss|sspi|ident|peer|ldap|radius|cert|pam|bsd|oauth)(?=\s|$)/g;

/** The cluster's own authentication file. Our servers run on another one, so they cannot be asked. */
export async function findHbaFile(
  runtime: Runtime,
  { installation, configDir, optionWords }: ClusterFiles,
): Promise<string> {
  const { ok, stdout } = await runProgram(
    runtime,
    commandOf(installation, 'server', ['-C', 'hba_file', '-D', configDir, ...optionWords]),
  );
  return ok ? stdout.replace(/\n$/, '') : (findFile(configDir, 'hba') ?? join(configDir, 'pg_hba.conf'));
}

export interface HbaRule {
  isLocal: boolean;
  /** It is for all databases and all users. */
  isForAll: boolean;
  method: string;
}

/** The authentication methods that a file and its includes use. */
export function authenticationMethods(path: string, major: number): string[] {
  return readHbaRules(path, major).map(({ method }) => method);
}

export function readHbaRules(path: string, major: number): HbaRule[] {
  return readHbaLines(path, major).flatMap(({ text }) => {
    const [type, database, user] = text.split(/\s+/);
    const method = [...text.matchAll(METHOD)].at(-1)?.[1];
    return method ? { isLocal: type === 'local', isForAll: database === 'all' && user === 'all', method } : [];
  });
}
