// Patterns, formats and the like that code takes from a table. They are tried as constants are, with a table's values.

import { openDatabase } from '../../catalog/databases.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { type DatabaseInfo, newVersionOf } from '../../model/context.js';
import type { Both } from '../../model/sides.js';
import { answerOf } from '../../pg/answer.js';
import { type Session, withSession } from '../../pg/session.js';
import { findColumns, type TableSamples } from '../../twin/rows/column-values.js';
import type { TwinServers } from '../../twin/twin.js';
import type { Uses } from './change.js';
import { COLUMN_VALUE, type UsedConstant } from './constant-uses.js';

const SHORT_VALUE_BYTES = 500;
const NAMED = `attname = $1 and relname::text = any($2) and atttypid < ${FIRST_USER_OID}`;

export async function compareColumns(
  twin: TwinServers,
  database: DatabaseInfo,
  uses: UsedConstant[],
  samples: TableSamples,
  sessions: Both<Session>,
): Promise<Uses> {
  if (uses.length === 0) return [];
  return withSession(openDatabase(twin.runtime, twin.oldServer.endpoint, database), async (reader) => {
    const changes: Uses = [];
    for (const { topic, expressions, source, users } of uses) {
      for (const column of await findColumns(reader, NAMED, [source?.column, source?.tables])) {
        // A TOAST value is in a file that the twin does not have.
        const short = `case when pg_column_size(${column.column}) < ${SHORT_VALUE_BYTES} then ${column.column} end`;
        const values = await samples.valuesOf(reader, column, short);
        const typed = expressions.map((text) => text.replaceAll(COLUMN_VALUE, `(value::${column.typeName})`));
        if (!(await differs(sessions, typed, values))) continue;
        const change = {
          id: `stored argument: ${topic}`,
          message: `${newVersionOf(twin)} refuses, or reads differently, values that this takes from ${column.table}.${column.column} and gives to ${topic}.`,
          remedy:
            'rewrite those values in a form that means the same to both servers, or make sure that the new answers will do.',
        };
        changes.push([change, users]);
      }
    }
    return changes;
  });
}

/** Values that the old server refuses say nothing, and are found by halving. */
async function differs(sessions: Both<Session>, expressions: string[], values: string[]): Promise<boolean> {
  if (values.length === 0) return false;
  const results = expressions.map(
    (text) => `(select array_agg(result) from (select (${text})::text as result) results)`,
  );
  const sql = `select md5(string_agg(row(${results.join(', ')})::text, ',')) from unnest($1::text[]) value`;
  const [before, after] = await Promise.all(sessions.map((session) => answerOf(session, sql, [values])));
  if (before?.value !== undefined) return Boolean(after?.error) || (after?.value ?? before.value) !== before.value;
  // An error of this class is about the expression, whatever the value.
  if (values.length === 1 || !before?.error || before.error.code?.startsWith('42')) return false;
  const half = Math.ceil(values.length / 2);
  return (
    (await differs(sessions, expressions, values.slice(0, half))) || differs(sessions, expressions, values.slice(half))
  );
}
