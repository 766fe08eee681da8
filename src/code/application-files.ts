import { openSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { attempt, codeOf, UsageError } from '../errors.js';
import type { SqlFile } from '../model/run-options.js';
import { compareText } from '../text.js';

/** With the marks of a rotated or packed log after it: `.log.2.gz`, `.csv-20260131`. */
const ENDING = /\.(sql|psql|pgsql|ddl|log|csv|tsv|json|jsonl|xml)(?:[.-][\d_-]+)*(?:\.(?:gz|bz2|xz|zst|zip))?$/i;
const SERVERS_LOG = /^(postgres|lightdb)[\w-]*(\.txt)?(\.gz)?$/i;

export function endingOf(path: string): string | undefined {
  return ENDING.exec(path)?.[1]?.toLowerCase();
}

/** The files that --sql names, each once however many paths and links lead to it. */
export function listSqlFiles(paths: string[], problems: string[]): SqlFile[] {
  const files = new Map<string, SqlFile>();
  const visit = (path: string, folder: string | undefined, folders: Set<string>): number => {
    const isNamed = folder === undefined;
    try {
      const stats = statSync(path);
      // A pipe has no real path.
      const real = attempt(() => realpathSync(path)) ?? path;
      if (!stats.isDirectory()) {
        if (!isNamed && !stats.isFile()) return 0;
        if (isNamed || !files.has(real)) files.set(real, { path, isNamed, folder });
        return 1;
      }
      if (folders.has(real)) return 0;
      folders.add(real);
      return entriesOf(path).reduce((total, entry) => total + visit(entry, folder ?? path, folders), 0);
    } catch (error) {
      problems.push(unreadable(path, error));
      return 1;
    }
  };
  for (const path of paths) {
    if (path === '') problems.push('--sql takes a file or a folder, and was given an empty name.');
    else if (visit(resolve(path), undefined, new Set()) === 0)
      problems.push(
        `--sql: ${resolve(path)} holds no .sql, .log, .csv, .json or .xml file; name the files themselves.`,
      );
  }
  return [...files.values()];
}

function entriesOf(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .sort(compareText)
    .filter(
      (name) => endingOf(name) || SERVERS_LOG.test(name) || attempt(() => statSync(join(folder, name)).isDirectory()),
    )
    .map((name) => join(folder, name));
}

/** Opens them with the caller's rights, for a run that goes on with the rights of the cluster's owner. */
export function openSqlFiles(files: SqlFile[]): SqlFile[] {
  return files.map((file) => {
    try {
      return { ...file, descriptor: file.descriptor ?? openSync(file.path, 'r') };
    } catch (error) {
      throw new UsageError(unreadable(file.path, error));
    }
  });
}

function unreadable(path: string, error: unknown): string {
  const code = codeOf(error);
  if (code === 'ENOENT') return `--sql: ${path} does not exist; check the path.`;
  return code === 'EMFILE'
    ? '--sql names more files than may be open at once; raise the limit with ulimit -n, or name fewer.'
    : `--sql: ${path} cannot be read (${code}); check its permissions.`;
}
