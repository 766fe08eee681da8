import type { Draft } from '../../model/draft.js';
import { quoteLiteral } from '../../sql/quote.js';
import { count } from '../../text.js';
import type { Table } from '../../twin/rows/tables.js';
import { type Difference, realCtid } from './compare/difference.js';
import type { FilledColumn, GeneratedColumn, Index, MaterializedView } from './dependants/dependant.js';
import type { Outcome } from './test-database.js';

interface Wording extends Pick<Draft, 'kind' | 'message' | 'remedy'> {
  /** The statement that mends it, if that needs no decision. */
  after?: string;
  asOwnerOf?: string;
}

/** The parts that every message is made of. */
interface Case {
  outcome: Outcome;
  difference: Difference;
  table: Table;
  version: string;
  /** "3 of 120 rows of public.t" */
  share: (rows: number) => string;
  /** A query for some rows, by their ctids. */
  select: (rows: string[]) => string;
}

const CTIDS_SHOWN = 10;
const UNKNOWN_NAME_OR_SYNTAX = /^42/;

export function findingOf(outcome: Outcome, database: string, version: string): Draft | undefined {
  const { dependant, table, reach } = outcome.subject;
  const wording = judge(outcome, version);
  if (!wording) return undefined;
  const [own] = dependant;
  const { after, asOwnerOf, ...said } = wording;
  const { label, root } = table[0];
  const { code = '' } = outcome.difference?.raises ?? outcome.raisesWithoutRows ?? {};
  return {
    ...said,
    severity: 'error',
    database,
    objectType: own.objectType,
    object: own.object,
    subject: own.subject,
    related: [
      ...(own.object === label ? [] : [`table ${label}`]),
      ...(root ? [`partitioned table ${root}`] : []),
      ...(own.kind === 'index' && own.root ? [`partitioned index ${own.root}`] : []),
    ],
    repairs: after ? [{ kind: 'sql', database, after: [after], asOwnerOf }] : undefined,
    echo: UNKNOWN_NAME_OR_SYNTAX.test(code)
      ? { of: 'routine', routines: reach.routines.map((it) => it.label) }
      : undefined,
  };
}

function judge(outcome: Outcome, version: string): Wording | undefined {
  const { subject, difference, raisesWithoutRows, sample, isWhole } = outcome;
  // What is to be run after the upgrade is in the new server's words.
  const [, dependant] = subject.dependant;
  const [, table] = subject.table;
  if (!difference) return raisesWithoutRows && raises(outcome, version, `even with none of the rows of ${table.label}`);
  const facts: Case = {
    ...{ outcome, difference, table, version },
    share: (rows) =>
      `${rows} of ${count(difference.tested, isWhole && difference.about !== 'search' ? 'row' : 'sampled row')} of ${table.label}`,
    select: (rows) => {
      const shown = rows.slice(0, CTIDS_SHOWN).map((tid) => `'(${realCtid(tid, sample?.blocks ?? [])})'`);
      const which = rows.length > shown.length ? `${shown.length} of the rows` : 'The rows';
      return `${which}, until they are next updated: SELECT * FROM ONLY ${table.label} WHERE ctid IN (${shown.join(', ')});`;
    },
  };
  if (difference.raises) {
    const { rows } = difference.raises;
    if (rows.length === 0) return raises(outcome, version, 'on the rows that it reads');
    const wording = raises(outcome, version, `for ${facts.share(rows.length)}`);
    return { ...wording, remedy: `${wording.remedy} ${facts.select(rows)}` };
  }
  switch (dependant.kind) {
    case 'index':
      return ofIndex(facts, dependant);
    case 'constraint':
      return ofConstraint(facts, dependant.values[0]);
    case 'partition':
      return ofPartition(facts, dependant.values[0], dependant.columns);
    case 'generated':
      return ofGenerated(facts, dependant);
    case 'trigger':
      return ofFilled(facts, dependant);
    case 'view':
      return ofView(facts, dependant);
  }
}

function raises({ subject, difference, raisesWithoutRows }: Outcome, version: string, where: string): Wording {
  const [{ kind }] = subject.dependant;
  const error = raisesWithoutRows
    ? `"${raisesWithoutRows.privateMessage}"`
    : `SQLSTATE ${difference?.raises?.code}; the message is withheld, as it may quote a row`;
  const what = { view: 'Its query', trigger: 'Its trigger' }[kind as string] ?? 'Its expression';
  return {
    kind: 'expression-raises',
    message: `${what} raises an error in ${version} ${where} (${error}), so ${kind === 'view' ? 'a refresh' : 'writing such a row'} will fail.`,
    remedy: `before the upgrade, rewrite it${difference?.raises?.rows.length ? ' or correct the rows' : ''} so that both versions can evaluate it. REINDEX and REFRESH would fail the same way.`,
  };
}

function conflictQuery({ keys, filter, isUnique, nullsAreEqual }: Index, table: Table): string | undefined {
  const list = keys.map(({ sql }) => sql).join(', ');
  const rows = `FROM ONLY ${table.label}${filter ? ` WHERE ${filter}` : ''}`;
  const settings = 'SET enable_indexscan = off; SET enable_bitmapscan = off;';
  if (keys[0]?.excludes) {
    const clash = keys.map(({ excludes }, at) => `a.k${at} ${excludes} b.k${at}`).join(' AND ');
    return `${settings} WITH r(tid, ${keys.map((_, at) => `k${at}`).join(', ')}) AS (SELECT ctid, ${list} ${rows}) SELECT a.tid, b.tid FROM r a JOIN r b ON a.tid < b.tid AND ${clash};`;
  }
  if (!isUnique) return undefined;
  const counted = nullsAreEqual ? 'count(*)' : `count(*) FILTER (WHERE num_nulls(${list}) = 0)`;
  return `${settings} SELECT array_agg(ctid) ${rows} GROUP BY ${list} HAVING ${counted} > 1;`;
}

function ofIndex({ outcome, difference, table, version, share, select }: Case, index: Index): Wording {
  const { about, rows, conflicts } = difference;
  const reindex = `REINDEX INDEX ${index.object};`;
  const change = {
    values: `In ${version} its expressions give another value`,
    order: `In ${version} its keys sort into another place`,
    search: `In ${version} a search through it for a row's own value fails`,
  }[about];
  const message = `${change} for ${share(rows.length)}. The upgrade copies the index as it is, so queries will miss rows or return wrong ones.`;
  const query = conflictQuery(index, table);
  if (conflicts?.length) {
    return {
      kind: 'new-duplicates',
      message: `${message} ${count(conflicts.length, 'row')} will then conflict with others, so REINDEX will fail.`,
      remedy: `change or remove the rows that conflict, and after the upgrade run ${reindex} ${select(conflicts)} All conflicts, after the upgrade: ${query}`,
    };
  }
  const caution =
    query && !(outcome.isWhole && conflicts) ? ` If it fails on a conflict, this finds them: ${query}` : '';
  return {
    kind: 'index-misses-rows',
    message,
    remedy: `right after the upgrade run ${reindex}${caution} ${select(rows)}`,
    after: reindex,
  };
}

function ofConstraint({ difference: { rows }, table, version, share, select }: Case, holds = ''): Wording {
  return {
    kind: 'rows-break-constraint',
    message: `In ${version} it no longer holds for ${share(rows.length)}. Updating such a row can fail, and so will restoring a dump.`,
    remedy: `change the constraint so that it holds in both versions, or correct the rows right after the upgrade. ${select(rows)} All of them, after the upgrade: SELECT * FROM ONLY ${table.label} WHERE NOT (${holds});`,
  };
}

/** Sets one of the columns to itself, which has the server compute again what depends on it. */
function touch({ columns }: Table, columnNumbers: number[]): string | undefined {
  const column = columns.find(
    ({ number, name, isWritable }) =>
      name && isWritable && (columnNumbers.includes(number) || columnNumbers.includes(0)),
  );
  return column && `SET ${column.name} = ${column.name}`;
}

function ofPartition(
  { outcome, difference: { rows }, table, version, share, select }: Case,
  holds = '',
  columns: number[] = [],
): Wording {
  const set = touch(table, columns) ?? touch(table, [0]);
  // CASE hides the condition from the planner, which trusts the bounds and would leave out this very partition.
  const move = `UPDATE ${table.root} ${set} WHERE tableoid = ${quoteLiteral(table.label)}::regclass AND CASE WHEN ${holds} THEN false ELSE true END;`;
  const first = outcome.canMoveRows
    ? ''
    : 'see that each has a partition to go to, and that no foreign key acts on its removal; then ';
  return {
    kind: 'wrong-partition',
    message: `In ${version} the partition key puts ${share(rows.length)} outside this partition, so queries on ${table.root} will miss them. REINDEX does not move a row.`,
    remedy: `${first}right after the upgrade move the rows: ${move} ${select(rows)}`,
    after: outcome.canMoveRows ? move : undefined,
    asOwnerOf: table.root ?? undefined,
  };
}

function ofGenerated(
  { difference: { rows }, table, version, share, select }: Case,
  { column, columns, values }: GeneratedColumn,
): Wording {
  const set = touch(table, columns);
  const update = set && `UPDATE ONLY ${table.label} ${set} WHERE ROW(${column})::text <> ROW(${values[0]})::text;`;
  return {
    kind: 'stale-column',
    message: `In ${version} its expression gives another value for ${share(rows.length)}. The stored values stay, so new queries and rows will not match them. REINDEX does not mend that.`,
    remedy: `right after the upgrade ${update ? `have them computed again: ${update}` : 'drop the column and add it again.'} ${select(rows)}`,
    after: update,
    asOwnerOf: table.label,
  };
}

function ofFilled({ difference: { rows }, table, version, share, select }: Case, filled: FilledColumn): Wording {
  const update = `UPDATE ONLY ${table.label} SET ${filled.sources.map((name) => `${name} = ${name}`).join(', ')};`;
  const how = filled.refillsOnUpdate
    ? `have the trigger fill it again: ${update}`
    : 'fill the column again as the trigger does.';
  return {
    kind: 'stale-column',
    message: `In ${version} the trigger ${filled.subject} gives another value for ${share(rows.length)}. The stored values stay, so searches will miss these rows. REINDEX does not mend that.`,
    remedy: `right after the upgrade ${how} ${select(rows)}`,
    after: filled.refillsOnUpdate ? update : undefined,
    asOwnerOf: table.label,
  };
}

function ofView({ outcome, difference, version }: Case, { object }: MaterializedView): Wording {
  const refresh = `REFRESH MATERIALIZED VIEW ${object};`;
  const basis = outcome.isWhole ? '' : ', on a sample of its tables';
  const name = quoteLiteral(object);
  return {
    kind: 'stale-view',
    message: `In ${version} its query answers differently for ${difference.count} of ${count(difference.tested, 'row')}${basis}. The stored rows stay, so new queries will not match them.`,
    remedy: `right after the upgrade run ${refresh} Before that, this shows the rows in psql: SELECT format('SELECT ROW(m.*)::text FROM %s m EXCEPT SELECT ROW(q.*)::text FROM (%s) q', ${name}, rtrim(pg_get_viewdef(${name}), ';')) \\gexec`,
    after: refresh,
  };
}
