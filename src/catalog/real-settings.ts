import { parseServerOptions } from '../cluster/server-options.js';
import type { Assignment } from './server-settings.js';

/** The server's short options that stand for a setting which we ask about. */
const LETTERS: Record<string, string> = { max_connections: 'N' };

/** What the upgrade tool's server will have: -o or -O, or else the files. Our own servers override many settings. */
export function realValue(optionWords: string[], fileLines: Assignment[], name: string): string | undefined {
  const given = parseServerOptions(optionWords).findLast(
    (option) => option.name === name || option.letter === LETTERS[name],
  );
  return given?.value ?? fileLines.findLast((line) => line.name === name)?.value;
}

export function realWorkers(optionWords: string[], fileLines: Assignment[]): number {
  return Number(realValue(optionWords, fileLines, 'max_worker_processes') ?? 8);
}

/** The lock table may grow past `promisedLocks`, but need not. */
export function realLockTable(
  optionWords: string[],
  fileLines: Assignment[],
): { backends: number; promisedLocks: number } {
  const backends =
    Number(realValue(optionWords, fileLines, 'max_connections') ?? 100) + realWorkers(optionWords, fileLines);
  return {
    backends,
    promisedLocks: backends * Number(realValue(optionWords, fileLines, 'max_locks_per_transaction') ?? 64),
  };
}

export function isOff(value: string): boolean {
  return /^(of|f|n|0)/i.test(value);
}
