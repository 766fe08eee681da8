import {
  findMaterializedUses,
  readMaterializedColumns,
  type StoredColumn,
  traceColumns,
} from '../catalog/materialized-views.js';
import { identify } from '../catalog/objects.js';
import { getOrAdd, groupBy } from '../collections.js';
import { type Database, newVersionOf } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import type { Session } from '../pg/session.js';
import type { Retyped } from './changes.js';
import { treeFacts } from './stored-uses.js';

export const MISREAD_ROWS = {
  kind: 'retyped-column',
  remedy:
    'REFRESH the materialized view WITH NO DATA before the upgrade, and refresh it again afterwards. If its rows are a record of the past that a refresh cannot bring back, copy them to a table first.',
} as const;

export type ChangedColumn = StoredColumn & { newType: string };

/** A small integer read as a smallint keeps its value, if padding hides the two bytes that are left over. */
export function mayReadAlike(
  { objectId, subId, type, newType, isPadded }: ChangedColumn,
  all: ChangedColumn[],
): boolean {
  const isNextChanged = all.some((other) => other.objectId === objectId && other.subId === subId + 1);
  return type === 'integer' && newType === 'smallint' && isPadded && !isNextChanged;
}

/** The upgrade makes a materialized view again from its query, and puts the old rows under the new columns. */
export async function judgeRetypedColumns(database: Database): Promise<Draft[]> {
  const { session, servers } = database;
  const reads = groupBy((await treeFacts(database)).retypedReads, ({ objectId }) => objectId);
  const views = groupBy(await findMaterializedUses(session, [...reads.keys()]), ({ objectId }) => objectId);
  if (views.size === 0) return [];
  const originOf = tracer(session);
  const suspects: (ChangedColumn & { source: Retyped; isTraced: boolean })[] = [];
  for (const column of await readMaterializedColumns(session)) {
    const read = (views.get(column.objectId) ?? [])
      .flatMap(({ rule }) => reads.get(rule) ?? [])
      .map((each) => each.column);
    const ofItsType = read.filter(({ before }) => [before, `${before}[]`].includes(column.type));
    if (ofItsType.length === 0) continue;
    const origin = await originOf(column.objectId, column.subId);
    const source: Retyped | undefined = ofItsType.find(
      ({ relation, number }) => !origin || origin === `${relation}.${number}`,
    );
    if (source) suspects.push({ ...column, newType: source.after, source, isTraced: origin !== undefined });
  }
  return (await identify(session, suspects)).map((column) => {
    const { named, source, isTraced } = column;
    const isCertain =
      isTraced &&
      !mayReadAlike(
        column,
        suspects.filter((each) => each.isTraced),
      );
    return {
      ...named,
      ...MISREAD_ROWS,
      severity: isCertain ? 'error' : 'warning',
      subject: source.name,
      message: `It ${isTraced ? 'stores' : 'may be computed from'} ${source.name}, whose type is ${source.after} in ${newVersionOf(servers)} and not ${source.before}. The upgrade keeps the rows as they are, so they ${isCertain ? 'will' : 'may'} be misread.`,
    };
  });
}

/** Follows a column down through views. Undefined if it is computed on the way. */
function tracer(session: Session): (relation: number, column: number) => Promise<string | undefined> {
  const traced = new Map<number, Promise<(string | undefined)[]>>();
  const originOf = async (relation: number, column: number, path: number[] = []): Promise<string | undefined> => {
    const origins = await getOrAdd(traced, relation, () => traceColumns(session, relation));
    if (origins.length === 0 && path.length > 0) return `${relation}.${column}`;
    const [inner, innerColumn] = origins[column - 1]?.split('.').map(Number) ?? [];
    // Views can be made to read each other in a ring.
    return inner && innerColumn && !path.includes(inner)
      ? originOf(inner, innerColumn, [...path, relation])
      : undefined;
  };
  return originOf;
}
