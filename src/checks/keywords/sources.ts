import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import stored from '../../../keywords/postgresql.json' with { type: 'json' };
import { throwawayFiles } from '../../cluster/initdb.js';
import { commandOf, inspectInstallation } from '../../cluster/installation.js';
import { UsageError } from '../../errors.js';
import { openPrivately } from '../../pg/login.js';
import { withSession } from '../../pg/session.js';
import { runOrThrow } from '../../system/programs.js';
import { type Runtime, withKeeper } from '../../system/runtime.js';
import { temporaryRoot } from '../../system/workspace.js';
import type { Category, Keywords } from './categories.js';
import { readKeywords } from './names.js';
import { findProceduralReserved } from './procedural.js';

export interface KeywordList {
  version: string;
  keywords: Keywords;
  /** PL/pgSQL's own reserved words. */
  procedural: string[];
}

/** One major version in keywords/postgresql.json. The words of each list are separated by spaces. */
export type StoredList = Record<Category | 'version' | 'needsAs' | 'plpgsqlReserved', string>;

const STORED: Record<string, StoredList> = stored;

export function storedKeywords(major: string): KeywordList | undefined {
  const list = Object.hasOwn(STORED, major) ? STORED[major] : undefined;
  if (!list) return undefined;
  const needsAs = new Set(list.needsAs.split(' '));
  const entries = (['U', 'C', 'T', 'R'] as const).flatMap((category) =>
    list[category].split(' ').map((word) => [word, { category, isBareLabel: !needsAs.has(word) }] as const),
  );
  return { version: list.version, keywords: new Map(entries), procedural: list.plpgsqlReserved.split(' ') };
}

export function requireBindir(side: string): string {
  if (existsSync(side)) return resolve(side);
  throw new UsageError(
    `"${side}" is neither a known major version (${Object.keys(STORED).join(', ')}) nor a bin folder.`,
  );
}

/** Asks an installation, in a throwaway cluster. */
export async function askKeywords(runtime: Runtime, bindir: string, noSeal = false): Promise<KeywordList> {
  const installation = await inspectInstallation(runtime, bindir);
  const folder = runtime.workspace.outsideFolder(temporaryRoot(), 'lt_upgrade_check-keywords-');
  const dataDir = join(folder, 'data');
  const kept = withKeeper(runtime, { folder, noSeal });
  await runOrThrow(
    kept,
    commandOf(installation, 'initdb', ['-D', dataDir, '-U', 'postgres', '--no-sync', '--locale=C', '--auth=trust']),
  );
  return withSession(openPrivately(kept, throwawayFiles(kept, installation, dataDir), 'postgres'), async (server) => {
    const keywords = await readKeywords(server.session);
    const procedural = await findProceduralReserved(server, [...keywords.keys()]);
    return { version: installation.version.text, keywords, procedural };
  });
}
