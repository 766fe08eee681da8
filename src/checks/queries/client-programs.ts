import { readFileSync } from 'node:fs';
import type { Installation } from '../../cluster/installation.js';
import { once } from '../../collections.js';
import { attempt } from '../../errors.js';
import { findProgram } from '../../system/names.js';
import { type Form, isRemembered } from './statement.js';

const WINDOW = 20;
const FEWEST_WINDOWS = 3;
const MOST_WINDOWS = 100;
const SHARE_FOUND = 0.75;
/** What a program fills in, and what the statistics take out. */
const VARYING_PART = /'[^']*'|"[^"]*"|\$\d+|\b\d+\b|\n/;
/** Nearly all of it is filled in. */
const DUMP_OF_A_TABLE = /^COPY \S+\.\S+ \(.*\) TO stdout$/;

const programsOf = once(({ bindir }: Installation) =>
  (['client', 'dump', 'dumpall', 'upgrade'] as const).flatMap(
    (role) => attempt(() => readFileSync(findProgram(bindir, role) ?? '')) ?? [],
  ),
);

/**
 * psql's `\l`, pg_dump and the upgrade tool read the catalogs in a way that fits the old server only, and will ask the
 * new one differently. Their statements are told from the application's by their wording, which stands in the program's file.
 */
export function isWrittenByClient({ text, origin }: Form, installations: Installation[]): boolean {
  if (!isRemembered(origin)) return false;
  if (DUMP_OF_A_TABLE.test(text)) return true;
  if (!/\b(pg|lt)_/.test(text)) return false;
  const windows = windowsOf(text);
  return installations.some((each) => programsOf(each).some((program) => holdsMostOf(program, windows)));
}

export function windowsOf(text: string): string[] {
  return text
    .split(VARYING_PART)
    .flatMap((part) => part.trim().match(new RegExp(`.{${WINDOW}}`, 'g')) ?? [])
    .slice(0, MOST_WINDOWS);
}

export function holdsMostOf(file: Buffer, windows: string[]): boolean {
  let mayLack = Math.floor((1 - SHARE_FOUND) * windows.length);
  return windows.length >= FEWEST_WINDOWS && windows.every((window) => file.includes(window) || mayLack-- > 0);
}
