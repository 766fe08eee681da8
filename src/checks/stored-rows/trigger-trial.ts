// A trigger is tried by inserting the rows, less the column that it fills, in a temporary table of the same name.
import { dollarQuote } from '../../sql/quote.js';
import { liveColumns, type Table } from '../../twin/rows/tables.js';
import type { FilledColumn } from './dependants/dependant.js';

const ADDRESS = '"lt ctid"';

export function createStandIn({ call, timing }: FilledColumn, table: Table): string[] {
  const standIn = `pg_temp.${table.name}`;
  const names = liveColumns(table).map(({ name }) => name);
  const asRealRow = dollarQuote(`select row(${names.map((name) => `($1).${name}`)})::${table.label}`);
  return [
    `create table ${standIn} (like ${table.label}, ${ADDRESS} tid)`,
    `alter table ${standIn} ${names.map((name) => `alter ${name} drop not null`)}`,
    // The trigger may hand NEW to a function that takes a row of the real table.
    `create function pg_temp.as_real_row(${standIn}) returns ${table.label} language sql immutable as ${asRealRow}`,
    `create cast (${standIn} as ${table.label}) with function pg_temp.as_real_row as implicit`,
    `create trigger refill ${timing} insert on ${standIn} for each row execute procedure ${call}`,
  ];
}

export function fillStandIn({ column }: FilledColumn, table: Table, fromWhere: string): string {
  const others = liveColumns(table).flatMap(({ name }) => (name === column ? [] : [name]));
  return `insert into pg_temp.${table.name} (${[...others, ADDRESS]}) select ${[...others, 'ctid']} ${fromWhere}`;
}

export function readStandIn({ column }: FilledColumn, table: Table, only?: string): string {
  return `select ${ADDRESS}, ${column} from pg_temp.${table.name}${only ? ` where ${ADDRESS} = ${only}` : ''}`;
}
