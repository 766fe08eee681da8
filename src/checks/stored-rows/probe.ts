// The SQL that evaluates a dependant. Only ctids and digests come back, so no value ever leaves the server.

import { dollarQuote } from '../../sql/quote.js';
import type { Answer } from '../../twin/lab/owner-session.js';
import { NotTested, type OwnerSession, type Question, requireVerdict } from '../../twin/lab/owner-session.js';
import { type Column, liveColumns, type Table } from '../../twin/rows/tables.js';
import { collated, type Dependant } from './dependants/dependant.js';
import { createStandIn, fillStandIn, readStandIn } from './trigger-trial.js';

export interface Scope {
  limitMs: number;
  /** In place of the table. */
  from?: string;
  where?: string;
}

/** What each row gave: a digest, or an error's SQLSTATE after this mark. */
export const RAISED = '!';
export type Digests = Map<string, string>;

const MADE_UP: Record<string, string> = { S: '1', N: '1', B: '1', T: '1', D: '2001-02-03 04:05:06', A: '{}' };

export class Probe {
  constructor(
    readonly session: OwnerSession,
    readonly dependant: Dependant,
    readonly table: Table,
    readonly scope: Scope,
  ) {}

  /** `q(tid, v0, v1, ...)` has a row for each of the table's. With other `values`, for each that is in the index. */
  ask<Row extends object>(select: string, more: Partial<Question> = {}, values?: string[]): Promise<Answer<Row>> {
    const { dependant, table, scope } = this;
    const trial = dependant.kind === 'trigger' && {
      setUp: createStandIn(dependant, table),
      program: fillStandIn(dependant, table, this.rowsOf(true)),
    };
    const sql = `${this.source(values)} ${select}`;
    return this.session.ask<Row>({ sql, limitMs: scope.limitMs, ...trial, ...more });
  }

  async rows<Row extends object>(select: string, more: Partial<Question> = {}, values?: string[]): Promise<Row[]> {
    const { rows, error } = await this.ask<Row>(select, more, values);
    if (error) throw new NotTested(`it cannot be evaluated on the twin (SQLSTATE ${error.code})`);
    return rows;
  }

  get names(): string[] {
    return this.dependant.values.map((_, at) => `v${at}`);
  }

  /** Of the values as they are printed. */
  get printed(): string {
    return digestOf(this.names);
  }

  async eachRow(digest: string): Promise<Digests> {
    const { rows } = await this.ask<{ tid: string; digest: string }>(
      `select tid::text, (${digest})::text as digest from q`,
    );
    return new Map(rows?.map((row) => [row.tid, row.digest]) ?? (await this.oneAtATime(digest)));
  }

  /** Slower, but one row's error does not hide the others. */
  private async oneAtATime(digest: string): Promise<[string, string][]> {
    const { dependant, table, scope } = this;
    const program = `
      declare "lt row" pg_catalog.tid; "lt digest" text; "lt results" text[];
      begin
        for "lt row" in select ctid from only ${table.label} where ${scope.where ?? 'true'} loop
          begin
            ${dependant.kind === 'trigger' ? `${fillStandIn(dependant, table, this.rowsOf(true, 'ctid = "lt row"'))};` : ''}
            ${this.source(undefined, '"lt row"')} select (${digest})::text into "lt digest" from q;
          exception when others or assert_failure then "lt digest" := '${RAISED}' || sqlstate;
          end;
          if "lt digest" is not null then "lt results" := array_append("lt results", "lt row" || ' ' || "lt digest"); end if;
        end loop;
        perform set_config('lt_upgrade_check.results', coalesce("lt results", '{}')::text, true);
      end`;
    const rows = await this.rows<{ result: string }>('', {
      program: `do ${dollarQuote(program)}`,
      sql: `select unnest(current_setting('lt_upgrade_check.results')::text[]) as result`,
    });
    return rows.map(({ result }) => {
      const [tid = '', outcome = ''] = result.split(' ');
      if (outcome.startsWith(RAISED)) requireVerdict(outcome.slice(1));
      return [tid, outcome];
    });
  }

  private source(values?: string[], only?: string): string {
    const { dependant, table } = this;
    const expressions = values ?? dependant.values;
    // OFFSET keeps an expression from being evaluated once for each mention.
    const query =
      dependant.kind === 'view'
        ? `select null::tid, * from (${dependant.query}) v offset 0`
        : dependant.kind === 'trigger'
          ? readStandIn(dependant, table, only)
          : `select ctid, ${expressions} ${this.rowsOf(values !== undefined, only && `ctid = ${only}`)} offset 0`;
    return `with q(${['tid', ...expressions.map((_, at) => `v${at}`)]}) as (${query})`;
  }

  private rowsOf(isFiltered: boolean, only?: string): string {
    const { dependant, table, scope } = this;
    const conditions = ['true', only, scope.where, isFiltered && !scope.from && dependant.filter].filter(Boolean);
    return `from ${scope.from ?? `only ${table.label}`} where (${conditions.join(') and (')})`;
  }
}

export function digestOf(values: string[], seed = '0'): string {
  return `hashtextextended(row(${values.join(', ')})::text, ${seed})`;
}

/** A row of nulls and a row of plain values. An expression's constants can make it fail on any row at all. */
export function madeUpRows(table: Table, columnNumbers: number[]): string[] {
  const used = liveColumns(table).filter(({ number }) => columnNumbers.includes(number) || columnNumbers.includes(0));
  const row = (valueFor: (column: Column) => string | undefined): string => {
    const columns = used.map((column) => {
      const value = valueFor(column);
      return `${collated(`${value ? `'${value}'` : 'null'}::${column.type}`, column.collation)} as ${column.name}`;
    });
    return `select ${['null::tid as ctid', ...columns]}`;
  };
  return [row(({ category, type }) => (/^jsonb?$/.test(type) ? '{}' : MADE_UP[category])), row(() => undefined)];
}
