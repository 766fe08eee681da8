import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { attempt } from '../errors.js';
import { findFile } from '../system/names.js';
import type { Runtime } from '../system/runtime.js';
import { askSetting, type Startable } from './installation.js';

export interface HbaLine {
  file: string;
  line: number;
  /** In Latin-1, so that its bytes are kept. It means the same in a file in any folder. */
  text: string;
}

const DEEPEST_INCLUDE = 10;
const FIRST_MAJOR_WITH = { continuations: 14, includes: 16 };

/** The cluster's own authentication file. Our servers run on another one, so they cannot be asked. */
export async function findHbaFile(runtime: Runtime, cluster: Startable): Promise<string> {
  const { configDir } = cluster;
  const { ok, stdout } = await askSetting(runtime, cluster, 'hba_file');
  return ok ? stdout.replace(/\n$/, '') : (findFile(configDir, 'hba') ?? join(configDir, 'pg_hba.conf'));
}

/** The rules of an authentication file and of those that it includes, as a server of that version reads them. */
export function readHbaLines(file: string, major: number, depth = 0): HbaLine[] {
  const content = depth > DEEPEST_INCLUDE ? '' : (attempt(() => readFileSync(file, 'latin1')) ?? '');
  const beside = (name: string): string => resolve(dirname(file), Buffer.from(name, 'latin1').toString());
  let next = 1;
  return content.split(major >= FIRST_MAJOR_WITH.continuations ? /(?<!\\\r?)\n/ : '\n').flatMap((whole) => {
    const line = next;
    next += whole.split('\n').length;
    const text = whole
      .replace(/\\\r?\n/g, '')
      .replace(/("[^"]*")|#.*|(?<=^|[\s,])@([^\s,#]+)/g, (_, quoted?: string, list?: string) =>
        list ? `@${Buffer.from(beside(list)).toString('latin1').replace(/\s/g, '"$&"')}` : (quoted ?? ''),
      )
      .replace(/^[ \t\r]+|[ \t\r]+$/g, '');
    const [, suffix, name] = /^include(_dir|_if_exists)?\s+"?([^"]+)/.exec(text) ?? [];
    if (!name || major < FIRST_MAJOR_WITH.includes) return text ? [{ file, line, text }] : [];
    const path = beside(name);
    const inFolder = (attempt(() => readdirSync(path)) ?? []).filter((entry) => /^[^.].*\.conf$/.test(entry)).sort();
    const files = suffix === '_dir' ? inFolder.map((entry) => join(path, entry)) : [path];
    return files.flatMap((each) => readHbaLines(each, major, depth + 1));
  });
}

/** Puts what `replace` makes of each file that `@` points to in the place of that word. */
export function replaceLists(text: string, replace: (file: string) => string): string {
  return text.replace(/"[^"]*"|(?<=^|[\s,])@((?:"[^"]*"|[^\s,"])+)/g, (match, list?: string) =>
    list ? replace(Buffer.from(list.replaceAll('"', ''), 'latin1').toString()) : match,
  );
}
