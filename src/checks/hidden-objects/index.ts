import type { Builtin } from '../../catalog/builtins.js';
import { censusOf } from '../../catalog/census.js';
import { nameSet } from '../../catalog/objects.js';
import { parseList, searchPathOf, storedSettings } from '../../catalog/server-settings.js';
import { groupBy, once, unique } from '../../collections.js';
import { builtinChanges, functionSignature } from '../../compare/changes.js';
import { type Database, newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { allFindings, type Check } from '../check.js';
import { findCapturedCall } from './captured-calls.js';
import { judgeCasts } from './duplicate-casts.js';
import {
  findNamesakes,
  findTextSearchNamesakes,
  type Namesake,
  readRoutineSearchPaths,
  readTypeSystem,
} from './namesakes.js';
import { judgePackageNames } from './package-names.js';

const typeSystem = once(({ session }: Database) => readTypeSystem(session));
const isSearched = ({ schema }: Builtin): boolean => schema !== 'information_schema';
const addedNames = once(async (servers: Servers) => {
  const { functions, operators, relations, types } = (await builtinChanges(servers)).added;
  return nameSet([...functions, ...operators, ...relations, ...types].filter(isSearched).map(({ name }) => name));
});

export const hiddenObjects: Check = {
  id: 'hidden-objects',
  description: "new built-ins that take over a user's function, operator, cast, table or type",
  allClear: 'no new built-in hides anything of yours',
  begin: () => ({
    database: (database) => allFindings(judgeNamesakes(database), judgeCasts(database), judgePackageNames(database)),
  }),
};

async function judgeNamesakes(database: Database): Promise<Draft[]> {
  const { session, servers } = database;
  const [census, names] = await Promise.all([censusOf(database), addedNames(servers)]);
  const namesakes = [
    ...(await findNamesakes(session, census, names)),
    ...(await findTextSearchNamesakes(database, census)),
  ];
  if (namesakes.length === 0) return [];
  const pathsWith = await searchPaths(database);
  return allFindings(...namesakes.map((namesake) => judge(database, namesake, pathsWith)));
}

/** The stored search paths that hold a schema, or `$user`. */
type PathsWith = (entry: string) => string[][];

async function searchPaths({ name, session, servers }: Database): Promise<PathsWith> {
  const stored = (await storedSettings(servers.oldServer))
    .filter(({ database }) => database === null || database === name)
    .flatMap(({ assignments }) =>
      assignments.filter((setting) => setting.name === 'search_path').map(({ value }) => value),
    );
  const all = [
    await searchPathOf(servers.oldServer, null, name),
    ...stored,
    ...(await readRoutineSearchPaths(session)),
  ];
  const byEntry = groupBy(
    unique(all)
      .map(parseList)
      .flatMap((path) => path.map((entry) => ({ entry, path }))),
    ({ entry }) => entry,
  );
  return (entry) => byEntry.get(entry)?.map(({ path }) => path) ?? [];
}

async function judge(database: Database, namesake: Namesake, pathsWith: PathsWith): Promise<Draft[]> {
  const { name, schema, isRoleSchema, named } = namesake;
  const placeIn = (path: string[]): number =>
    path.findIndex((entry) => entry === schema || (entry === '$user' && isRoleSchema));
  const finding = [...pathsWith(schema), ...(isRoleSchema ? pathsWith('$user') : [])];
  // pg_catalog is searched first unless a path puts it later. Any other, such as lt_catalog, is first only if put first.
  const comesBefore = ({ schema: rival }: Pick<Builtin, 'schema'>): boolean =>
    rival === 'pg_catalog'
      ? finding.length > 0 && finding.every((path) => path.indexOf(rival) > placeIn(path))
      : finding.every((path) => !path.slice(0, placeIn(path)).includes(rival));
  const capture = await describeCapture(database, namesake, comesBefore);
  if (!capture) return [];
  const isCertain = capture.isOrdinary && finding.length > 0 && !named.extension;
  const doubt =
    finding.length > 0 ? '' : ` No stored search_path holds ${schema}, so only sessions that set one are affected.`;
  return [
    {
      ...named,
      kind: `hidden-${namesake.kind}`,
      severity: isCertain ? 'error' : 'warning',
      subject: name,
      message: `${newVersionOf(database.servers)} has a built-in ${name} of its own, so ${capture.effect}.${doubt}`,
      remedy: named.extension
        ? `update the extension ${named.extension}, or make sure that the built-in does the same.`
        : 'rename it, or drop it (not with CASCADE) if it holds no data and the built-in does the same. If every use names its schema, waive this.',
    },
  ];
}

async function describeCapture(
  database: Database,
  namesake: Namesake,
  comesBefore: (builtin: Pick<Builtin, 'schema'>) => boolean,
): Promise<{ effect: string; isOrdinary: boolean } | undefined> {
  const { old, new: current, added } = await builtinChanges(database.servers);
  const isRival = (builtin: Builtin): boolean => builtin.name === namesake.name && isSearched(builtin);
  if (namesake.kind === 'function') {
    const builtins = { before: old.functions.filter(isRival), after: current.functions.filter(isRival) };
    const call = findCapturedCall(namesake, builtins, await typeSystem(database), comesBefore);
    const result = call?.winner
      ? `will run the built-in ${functionSignature(call.winner)} instead`
      : 'will be ambiguous and fail';
    return (
      call && { effect: `a call with (${call.argumentTypes}) and no schema ${result}`, isOrdinary: call.isOrdinary }
    );
  }
  const rivals = {
    operator: added.operators.filter(
      ({ left, right }) => [left, right].filter(Boolean).join(', ') === namesake.argumentTypes,
    ),
    relation: added.relations,
    type: added.types,
  };
  const namesakes =
    namesake.kind === 'text-search' ? [{ schema: 'pg_catalog' }] : rivals[namesake.kind].filter(isRival);
  if (namesakes.every(comesBefore)) return undefined;
  return { effect: 'a use with no schema will find the built-in instead', isOrdinary: true };
}
