// Values from the start of a user's table, read on the old side of the twin. None is ever shown.
import { closeSync, openSync, readSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UNDUMPED_SCHEMAS } from '../../catalog/objects.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { attempt } from '../../errors.js';
import type { Session } from '../../pg/session.js';
import { answerOf } from '../lab/sessions.js';
import type { Twin } from '../twin.js';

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

export class TableSamples {
  private readonly lent = new Set<string>();

  constructor(
    private readonly twin: Twin,
    private readonly leftOut: Set<string>,
  ) {}

  /** Gives the twin's empty file the first pages of the real one. False if the twin then has no rows of it. */
  fill({ path }: TableColumn): boolean {
    const { real, servers } = this.twin;
    const target = join(servers.old.dataDir, path);
    const size = attempt(() => statSync(target).size);
    if (size !== 0) return size !== undefined;
    if (real.old.isRunning) return this.leaveOut('stored values, since the old server is running');
    if (real.settings.sampleBytes === 0) return this.leaveOut('stored values, since --sample-size allows no rows');
    if (this.lent.size >= MOST_TABLES) return this.leaveOut(`stored values past the first ${MOST_TABLES} tables`);
    const source = attempt(() => openSync(join(real.old.dataDir, path), 'r'));
    if (source === undefined) return false;
    try {
      const pages = Buffer.allocUnsafe(SAMPLE_BYTES);
      const length = readSync(source, pages, 0, SAMPLE_BYTES, 0);
      if (length === 0) return false;
      this.lent.add(target);
      writeFileSync(target, pages.subarray(0, length), { flag: 'r+' });
      return true;
    } finally {
      closeSync(source);
    }
  }

  /**
   * The distinct values of an expression of ours, as text. The twin's indexes are empty files, and planning with an
   * index or with statistics could run a user's function, so the table is without them meanwhile.
   */
  async valuesOf(session: Session, { relation, table }: TableColumn, value: string): Promise<string[]> {
    const distinct = `select distinct (${value})::text as value from only ${table} limit ${MOST_VALUES}`;
    const answers = await Promise.all(
      [
        'begin read write',
        'set local constraint_exclusion = off',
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
  async clear(): Promise<void> {
    if (this.lent.size === 0) return;
    try {
      // Reading a page can dirty it, and the server would write it back after we had emptied the file.
      await this.twin.servers.oldServer.session.rows('checkpoint');
    } finally {
      for (const path of this.lent) truncateSync(path);
      this.lent.clear();
    }
  }

  private leaveOut(what: string): false {
    this.leftOut.add(what);
    return false;
  }
}
