import { DEFAULT_COLLATION } from '../../../catalog/objects.js';
import { FIRST_USER_OID } from '../../../cluster/oids.js';
import type { Session } from '../../../pg/session.js';
import { readChecks, readDomainChecks, readPartitions } from './conditions.js';
import type { Dependant } from './dependant.js';
import { MAY_CHANGE, readIndexes } from './indexes.js';
import { readFilledColumns, readGeneratedColumns, readMaterializedViews } from './stored-values.js';
import { readTypes } from './types.js';

const READERS = [
  readIndexes,
  readChecks,
  readDomainChecks,
  readPartitions,
  readGeneratedColumns,
  readFilledColumns,
  readMaterializedViews,
];

const C_COLLATION = 950;

const MAY_HAVE_ANY = `
  select exists (select from pg_index where indexrelid >= ${FIRST_USER_OID} and ${MAY_CHANGE})
      or exists (select from pg_constraint where oid >= ${FIRST_USER_OID} and contype = 'c')
      or exists (select from pg_class where oid >= ${FIRST_USER_OID} and relkind in ('p', 'm'))
      or exists (select from pg_attribute where attrelid >= ${FIRST_USER_OID}
                    and (attgenerated = 's' or atttypid = 'tsvector'::regtype or atttypid >= ${FIRST_USER_OID}
                         or attcollation not in (0, ${DEFAULT_COLLATION}, ${C_COLLATION}))) as answer`;

/** One quick question, so that a database with nothing to test costs no more. */
export async function mayHaveDependants(session: Session, changing: number[]): Promise<boolean> {
  return (await session.row<{ answer: boolean }>(MAY_HAVE_ANY, [changing])).answer;
}

export async function readDependants(session: Session, changing: number[]): Promise<Dependant[]> {
  const catalog = { session, changing, types: await readTypes(session) };
  return (await Promise.all(READERS.map((read) => read(catalog)))).flat();
}
