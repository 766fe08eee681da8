// Values from a sample of a user's table, read on the old side of the twin. None is ever shown.

import { UNDUMPED_SCHEMAS } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { getOrAdd } from '../../collections.js';
import { answerOf } from '../../pg/answer.js';
import type { Session } from '../../pg/session.js';
import type { Twin } from '../twin.js';
import { type Source, Stage } from './stage.js';
import { readTables } from './tables.js';

export interface TableColumn {
  relation: number;
  /** Quoted, as `column` is. */
  table: string;
  column: string;
  type: number;
  typeName: string;
  /** Of its first file, in the data folder. */
  path: string;
}

const HEAP = 2;
const SAMPLE_BYTES = 256 * 1024;
const MOST_TABLES = 200;
const MOST_VALUES = 1000;

export function findColumns(session: Session, condition: string, parameters: unknown[]): Promise<TableColumn[]> {
  return session.rows<TableColumn>(
    `select c.oid as relation, c.oid::regclass::text as "table", quote_ident(attname) as "column", atttypid as type,
            format_type(atttypid, -1) as "typeName", pg_relation_filepath(c.oid) as path
       from pg_attribute join pg_class c on c.oid = attrelid
      where attrelid >= ${FIRST_USER_OID} and attnum > 0 and not attisdropped and relkind in ('r', 'm') and relispopulated
        and relam = ${HEAP} and relnamespace not in ${UNDUMPED_SCHEMAS} and ${condition} order by 1, attnum`,
    parameters,
  );
}

/** The rows are staged as those of `stored-rows` are. */
export class TableSamples {
  private readonly stage: Stage;
  private readonly filled = new Map<string, Promise<boolean>>();
  private tablesLent = 0;

  constructor(
    twin: Twin,
    private readonly leftOut: Set<string>,
  ) {
    this.stage = new Stage(twin);
  }

  /**
   * The distinct values of an expression of ours, as text. The twin's indexes are empty files, and planning with an
   * index or with statistics could run a user's function, so the table is without them meanwhile.
   */
  async valuesOf(session: Session, { relation, table, path }: TableColumn, value: string): Promise<string[]> {
    if (!(await getOrAdd(this.filled, path, () => this.fill(session, relation)))) return [];
    const distinct = `select distinct (${value})::text as value from only ${table} limit ${MOST_VALUES}`;
    const answers = await Promise.all(
      [
        'begin read write',
        'set local constraint_exclusion = off',
        // The sample's pages have been moved and edited.
        'set local ignore_checksum_failure = on',
        `update pg_class set relhasindex = false where oid = ${relation}`,
        `delete from pg_statistic_ext where stxrelid = ${relation}`,
        `select coalesce(json_agg(value), '[]')::text from (${distinct}) sample where value is not null`,
        'rollback',
      ].map((sql) => answerOf(session, sql)),
    );
    const list = answers.at(-2)?.value;
    if (list === undefined) this.leaveOut('stored values in a table that could not be read on the twin');
    return JSON.parse(list ?? '[]');
  }

  /** Takes the rows out of the twin again. */
  clear(): Promise<void> {
    return this.stage.clear();
  }

  /** False if the twin then has no rows of it. */
  private async fill(session: Session, relation: number): Promise<boolean> {
    if (this.tablesLent >= MOST_TABLES) return this.leaveOut(`stored values past the first ${MOST_TABLES} tables`);
    const table = (await readTables(session, [relation])).get(relation);
    const source: Source | undefined = table && { table: [table, table], columns: new Set(), isShared: false };
    if (!source || !this.stage.measure(source)) return false;
    const hasRows = (await this.stage.fill(source, SAMPLE_BYTES, true)).blocks.length > 0;
    if (hasRows) this.tablesLent++;
    return hasRows;
  }

  private leaveOut(what: string): false {
    this.leftOut.add(what);
    return false;
  }
}
