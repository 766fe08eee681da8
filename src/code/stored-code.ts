import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { censusOf } from '../catalog/census.js';
import { definitionBatches } from '../catalog/expressions.js';
import { readMode } from '../catalog/mode.js';
import { type PackageSources, readPackageSources } from '../catalog/packages.js';
import { isOff } from '../catalog/real-settings.js';
import { routineBatches, type StoredCode } from '../catalog/routines.js';
import { effectiveSetting, routineSetting } from '../catalog/server-settings.js';
import { reasonToGoOn } from '../catalog/unreadable-catalogs.js';
import { once, unique } from '../collections.js';
import type { Database } from '../model/context.js';
import { type Draft, labelOf } from '../model/draft.js';
import type { Dialect } from '../sql/lexer.js';
import { Outliner } from '../sql/outline.js';
import { MAX_ROUTINE_BYTES } from '../sql/program.js';
import { WordSieve } from '../sql/word-sieve.js';
import { formatBytes } from '../text.js';
import { Code, DYNAMIC_WORDS } from './code.js';
import type { CodeInspector } from './inspector.js';
import { PackagedRoutines } from './packaged-routines.js';
import { unread } from './unread.js';

const BODIES_BETWEEN_YIELDS = 40;

export const modeOf = once(async ({ session, servers }: Database) =>
  servers.old.installation.product === 'LightDB' ? readMode(session) : 'off',
);

export const packagesOf = once(async (database: Database): Promise<PackageSources> => {
  const mayHaveAny =
    database.servers.old.installation.product === 'LightDB' ||
    (await censusOf(database)).languages.includes('plorasql');
  return mayHaveAny ? readPackageSources(database.codeSession) : { sources: [], packages: [], unreadable: [] };
});

export function sieveOf(inspectors: CodeInspector[]): WordSieve {
  return new WordSieve(unique([...DYNAMIC_WORDS, ...inspectors.flatMap(({ words }) => [...words])]));
}

/** Reads each body of a database once and shows it to every inspector. Returns their findings, in their order. */
export async function inspectStoredCode(database: Database, inspectors: CodeInspector[]): Promise<Draft[][]> {
  const sieve = sieveOf(inspectors);
  const outliner = new Outliner(sieve);
  const dialectOf = await dialectsOf(database);
  const found = inspectors.map((): Draft[] => []);
  const packaged = new PackagedRoutines();
  const tellAll = (finding: Draft): void => {
    for (const findings of found) findings.push({ ...finding });
  };
  for await (const batch of allCode(database, tellAll)) {
    database.servers.runtime.signal.throwIfAborted();
    for (const [number, stored] of batch.entries()) {
      // Lets the next batch come in, so that the server is not left waiting on a full socket.
      if (number % BODIES_BETWEEN_YIELDS === BODIES_BETWEEN_YIELDS - 1) await yieldToEvents();
      if (stored.text === null) {
        tellAll(pastLimit(stored, `it is larger than ${formatBytes(MAX_ROUTINE_BYTES)}`));
        continue;
      }
      const dialect = dialectOf(stored);
      const outline = dialect && outliner.outline(stored.text, dialect);
      const code = new Code(stored, stored.text, dialect, outline?.words ?? sieve.wordsIn(stored.text), outline);
      for (const [index, { inspect }] of inspectors.entries()) {
        try {
          for (const finding of packaged.withoutRepeats(stored, await inspect(code))) found[index]?.push(finding);
        } catch (error) {
          found[index]?.push(unread(`${labelOf(stored)}: ${reasonToGoOn(error)}`));
        }
      }
      if (code.tooDeep) tellAll(pastLimit(stored, code.tooDeep));
    }
  }
  return found;
}

/** Packages come first, so that their routines are known when pg_proc has them again. */
async function* allCode(database: Database, onUnseen: (finding: Draft) => void): AsyncGenerator<StoredCode[]> {
  const { sources, unreadable } = await packagesOf(database);
  for (const reason of unreadable) onUnseen(unreadablePackages(reason));
  yield sources;
  const readers = {
    'the routines': (await censusOf(database)).has('pg_proc') && routineBatches(database.codeSession),
    'the stored expressions': database.servers.runOptions.strict && definitionBatches(database),
  };
  for (const [what, batches] of Object.entries(readers)) {
    try {
      yield* batches || [];
    } catch (error) {
      onUnseen(unread(`${what}: ${reasonToGoOn(error)}`));
    }
  }
}

export async function dialectsOf(database: Database): Promise<(code: StoredCode) => Dialect | undefined> {
  const setting = 'standard_conforming_strings';
  const [mode, usual] = await Promise.all([
    modeOf(database),
    effectiveSetting(database.servers.oldServer, null, database.name, setting),
  ]);
  return ({ language, routine, isStoredParsed }) => {
    if (language !== 'sql' && language !== 'plpgsql' && language !== 'plorasql') return undefined;
    const own = routineSetting(routine?.settings, setting);
    return {
      language,
      backslashEscapes: !isStoredParsed && isOff(own ?? usual ?? 'on'),
      oracle: language === 'plorasql' || mode === 'oracle',
      backticks: language === 'plorasql' || mode === 'mysql',
    };
  };
}

function pastLimit({ objectType, object, extension }: StoredCode, reason: string): Draft {
  return {
    objectType,
    object,
    extension,
    kind: 'past-limit',
    severity: 'warning',
    isUnseen: true,
    message: `It was not read: ${reason}.`,
    remedy: 'split it into smaller routines, or review it yourself and skip this check.',
  };
}

function unreadablePackages(reason: string): Draft {
  return {
    kind: 'unreadable-packages',
    severity: 'warning',
    isUnseen: true,
    identity: reason,
    message: `Package source was not read: ${reason}.`,
    remedy:
      'make lt_package, dba_source or all_source show the source to the install user, or review it yourself and skip this check.',
  };
}
