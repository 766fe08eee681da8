import { readFileSync } from 'node:fs';
import { eachDatabase } from '../catalog/databases.js';
import {
  type CompiledRoutine,
  findCompiledRoutines,
  type InstalledExtension,
  installedExtensions,
} from '../catalog/extensions.js';
import { identify } from '../catalog/objects.js';
import { getOrAdd, groupBy, once, uniqueBy } from '../collections.js';
import { findLibrary } from '../compare/libraries.js';
import { type Database, newVersionOf, type Servers } from '../model/context.js';
import { type Draft, labelOf } from '../model/draft.js';
import type { ExtensionFact } from '../model/extension-facts.js';
import { Session, withSession } from '../pg/session.js';
import { quoteLiteral } from '../sql/quote.js';
import { factsOf, tryUpdates, type Update } from '../twin/extension-updates.js';
import { allFindings, type Check } from './check.js';

const WHAT_A_DROP_TAKES =
  "A drop destroys an extension's own tables, and with CASCADE your columns of its types: copy those out first.";

export const extensions: Check = {
  id: 'extensions',
  description: 'libraries, control files and update paths that the new installation lacks',
  allClear: 'the new installation has every extension and library in use',
  begin() {
    const facts: ExtensionFact[] = [];
    const outdated = new Map<string, InstalledExtension[]>();
    return {
      async database(database) {
        const [installed, routines] = await Promise.all([
          installedExtensions(database),
          findCompiledRoutines(database),
        ]);
        for (const { name, version, target, path } of installed)
          if (path || target === version) facts.push({ database: database.name, extension: name });
        outdated.set(
          database.name,
          installed.filter(({ path }) => path),
        );
        const byLibrary = [...groupBy(routines, ({ library }) => library)];
        return [
          ...installed.flatMap((extension) => judgeExtension(database, extension)),
          ...(await allFindings(...byLibrary.map(([library, users]) => judgeLibrary(database, library, users)))),
        ];
      },
      async twin(twin) {
        const { results, problems } = await eachDatabase(twin.servers, twin.servers.databases, async (info) => {
          const own = outdated.get(info.name) ?? [];
          const names = own.map(({ name }) => name);
          const updates = await tryUpdates(twin, info, names);
          facts.push(...factsOf(info.name, updates));
          return own.flatMap((extension, at) => inTheWay(info.name, extension, updates.each[at]?.blockers ?? []));
        });
        return { findings: results.flat(), problems };
      },
      heldBack: () => ({ findings: [], extensionFacts: facts }),
    };
  },
};

function judgeExtension(database: Database, extension: InstalledExtension): Draft[] {
  const { name, version, target, path } = extension;
  const site = { severity: 'warning', objectType: 'extension', object: name, subject: name } as const;
  if (target === version) return [];
  if (target === undefined) {
    const message =
      'The new installation has no control file for it, so afterwards it can be neither updated nor restored from a dump.';
    return [
      {
        ...site,
        kind: 'missing-control-file',
        message,
        remedy: `install ${name} for ${newVersionOf(database.servers)}, or drop it. ${WHAT_A_DROP_TAKES}`,
      },
    ];
  }
  if (!path) {
    const message = `The new installation has no update path from its version ${version} to ${target}, so it will stay at ${version}, on a library made for ${target}.`;
    return [
      {
        ...site,
        kind: 'no-update-path',
        message,
        remedy: `update it on the old cluster first, or drop it and create it again afterwards. ${WHAT_A_DROP_TAKES}`,
      },
    ];
  }
  return [];
}

function inTheWay(
  database: string,
  { name, version, target }: InstalledExtension,
  blockers: Update['blockers'],
): Draft[] {
  return uniqueBy(blockers, ({ named }) => named.object).map(({ named, member }) => ({
    ...named,
    database,
    kind: 'blocks-update',
    severity: 'warning',
    subject: name,
    message: `It depends on ${member}, which the update of ${name} from ${version} to ${target} drops, so ALTER EXTENSION ... UPDATE will fail.`,
    remedy:
      'save its definition, and its data if it holds any; drop it before you update the extension, and create it again afterwards.',
  }));
}

const loadErrors = once((_: Servers) => new Map<string, Promise<string | undefined>>());

/** Loading it is the only proof, and is what the upgrade does. Each gets a session of its own to fail in, in turn. */
function loadError(servers: Servers, library: string): Promise<string | undefined> {
  const { runtime, newServer } = servers;
  const errors = loadErrors(servers);
  const previous = Promise.allSettled(errors.values());
  return getOrAdd(errors, library, async () => {
    await previous;
    const opening = Session.open(runtime, newServer.endpoint, { name: newServer.homeDatabase });
    return withSession(opening, async (session) => (await session.attempt(`load ${quoteLiteral(library)}`))?.message);
  });
}

async function judgeLibrary(
  { session, servers }: Database,
  library: string,
  users: CompiledRoutine[],
): Promise<Draft[]> {
  const version = newVersionOf(servers);
  const error = await loadError(servers, library);
  if (!error) {
    return (await identify(session, await withoutSymbol(servers, library, users))).map(({ named, symbol }) => ({
      ...named,
      kind: 'missing-symbol',
      severity: 'error',
      subject: symbol,
      message: `The new ${library} has no function ${symbol}, so the upgrade will fail when it restores this.`,
      remedy: named.extension
        ? `update the extension ${named.extension} on the old cluster first.`
        : 'build the library with that function, or drop this without CASCADE, which would take columns of its type along.',
    }));
  }
  const named = (await identify(session, users)).map((user) => user.named);
  const extension = named.find((user) => user.extension)?.extension;
  return [
    {
      kind: 'missing-library',
      severity: 'error',
      objectType: 'library',
      object: library,
      subject: library,
      extension,
      message: `${version} cannot load it, so the upgrade will refuse to run: ${error}`,
      remedy: `install ${extension ?? 'it'} for ${version}, or drop ${extension ? 'the extension' : 'the routines that use it'}. ${WHAT_A_DROP_TAKES}`,
      related: named.filter((user) => !user.extension).map(labelOf),
    },
  ];
}

/** A library exports pg_finfo_<name> for each of its functions, so a name that is nowhere in the file is gone. */
async function withoutSymbol(
  { newServer }: Servers,
  library: string,
  users: CompiledRoutine[],
): Promise<CompiledRoutine[]> {
  const path = await findLibrary(newServer, library);
  const exported = new Set(path ? readFileSync(path, 'latin1').match(/pg_finfo_\w+/g) : []);
  // One that exports none only loads another library, which we cannot see.
  return exported.size > 0 ? users.filter(({ symbol }) => !exported.has(`pg_finfo_${symbol}`)) : [];
}
