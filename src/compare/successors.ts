import type { BuiltinFunction } from '../catalog/builtins.js';
import { FIRST_USER_OID } from '../cluster/oids.js';
import { groupBy, once, unique } from '../collections.js';
import type { Servers } from '../model/context.js';
import type { Server } from '../pg/login.js';
import { type BuiltinChanges, builtinChanges, functionSignature, qualifiedName, type Reshaped } from './changes.js';

export interface ColumnName {
  relation: string;
  column: string;
}

/** A column that has only been renamed or moved. */
export interface PlainColumn extends ColumnName {
  successor: ColumnName;
}

export interface Successors {
  /** By a finding's subject. A function is there by its signature and by its bare name. */
  of: (what: string, subject: string) => string | undefined;
  plainColumns: PlainColumn[];
  /** The old and new names of functions that have only been renamed. */
  plainFunctions: Map<string, string>;
}

/** What no catalog shows. A row counts only if the new server has the successor. */
const UNSEEN: Record<'column' | 'setting', Record<string, string>> = {
  column: {
    'pg_stat_progress_vacuum.num_dead_tuples': 'pg_stat_progress_vacuum.num_dead_item_ids',
    'pg_stat_bgwriter.buffers_backend': 'pg_stat_io.writes',
    'pg_stat_bgwriter.buffers_backend_fsync': 'pg_stat_io.fsyncs',
    'pg_stat_wal.wal_write': 'pg_stat_io.writes',
    'pg_stat_wal.wal_write_time': 'pg_stat_io.write_time',
    'pg_stat_wal.wal_sync': 'pg_stat_io.fsyncs',
    'pg_stat_wal.wal_sync_time': 'pg_stat_io.fsync_time',
    'pg_backend_memory_contexts.parent': 'pg_backend_memory_contexts.path',
  },
  setting: {
    wal_keep_segments: 'wal_keep_size',
    lc_collate: 'pg_database.datcollate',
    lc_ctype: 'pg_database.datctype',
  },
};

interface Internals {
  /** Of each function in C: its symbol and its result. */
  functions: Map<number, { symbol: string | null; result: string }>;
  /** Columns of views that have no FROM, and so one row, with the function that gives each its value. */
  calls: (ColumnName & { called: string })[];
  tables: Set<string>;
  settings: { name: string; description: string; choices: string | null }[];
}

async function readInternals({ session }: Server): Promise<Internals> {
  const [functions, relations, settings] = await Promise.all([
    session.rows<{ oid: number; symbol: string | null; result: string }>(
      `select p.oid, case when lanname = 'internal' and prokind = 'f' then prosrc end as symbol, prorettype::regtype::text as result
         from pg_proc p join pg_language l on l.oid = prolang where p.oid < ${FIRST_USER_OID}`,
    ),
    session.rows<{ name: string; isTable: boolean; query: string | null }>(
      `select relname as name, relkind = 'r' as "isTable",
              (select pg_get_viewdef(c.oid) from pg_rewrite where ev_class = c.oid and strpos(ev_action::text, ':fromlist <>') > 0) as query
         from pg_class c where oid < ${FIRST_USER_OID} and relnamespace = 11 and relkind in ('r', 'v')`,
    ),
    session.rows<Internals['settings'][number]>(
      'select lower(name) as name, short_desc as description, enumvals::text as choices from pg_settings',
    ),
  ]);
  return {
    functions: new Map(functions.map((row) => [row.oid, row])),
    calls: relations.flatMap(({ name: relation, query }) =>
      query && !/\bFROM\b/.test(query)
        ? Array.from(query.matchAll(/^ *(?:SELECT )?(\w+)\(\) AS (\w+)[,;]$/gm), ([, called = '', column = '']) => ({
            relation,
            column,
            called,
          }))
        : [],
    ),
    tables: new Set(relations.filter(({ isTable }) => isTable).map(({ name }) => name)),
    settings,
  };
}

/** Whether two names have half their pairs of letters in common. */
function areAlike(left: string, right: string): boolean {
  const pairsOf = (name: string): string[] => unique([...name].slice(1).map((_, at) => name.slice(at, at + 2)));
  const [these, those] = [pairsOf(left), pairsOf(right)];
  return 4 * these.filter((pair) => those.includes(pair)).length >= these.length + those.length;
}

function theOnly<Item>(items: Item[]): Item | undefined {
  return items.length === 1 ? items[0] : undefined;
}

/** A renamed function keeps its OID, or its C symbol. A freed OID can also go to a stranger, whose name is unlike. */
function functionSuccessors(
  changes: BuiltinChanges,
  before: Internals,
  after: Internals,
): { old: BuiltinFunction; successor: BuiltinFunction; isPlain: boolean }[] {
  const byOid = new Map(changes.added.functions.map((added) => [added.oid, added]));
  const bySymbol = groupBy(changes.new.functions, ({ oid }) => after.functions.get(oid)?.symbol);
  return changes.removed.functions.flatMap((old) => {
    const { symbol, result } = before.functions.get(old.oid) ?? {};
    const heir = byOid.get(old.oid);
    const successor =
      heir && areAlike(old.name, heir.name)
        ? heir
        : theOnly((symbol ? (bySymbol.get(symbol) ?? []) : []).filter((it) => it.argumentTypes === old.argumentTypes));
    if (!successor) return [];
    const isPlain =
      [old, successor].every(({ schema }) => schema === 'pg_catalog') &&
      successor.argumentTypes === old.argumentTypes &&
      after.functions.get(successor.oid)?.result === result &&
      JSON.stringify(successor.columns) === JSON.stringify(old.columns);
    return [{ old, successor, isPlain }];
  });
}

/** A new column of the same type and a like name, after the same neighbour. */
function renamedColumn({ before, after }: Reshaped, lost: string): string | undefined {
  const at = before.findIndex(({ name }) => name === lost);
  const neighbour = before.slice(0, at).findLast((column) => after.some(({ name }) => name === column.name));
  const candidate = after[after.findIndex(({ name }) => name === neighbour?.name) + 1];
  if (!candidate || before.some(({ name }) => name === candidate.name)) return undefined;
  return candidate.type === before[at]?.type && areAlike(lost, candidate.name) ? candidate.name : undefined;
}

/** A new setting with the same description, or with the same three or more choices. */
function renamedSetting(name: string, before: Internals, after: Internals): string | undefined {
  const old = before.settings.find((setting) => setting.name === name);
  const added = after.settings.filter((setting) => !before.settings.some((known) => known.name === setting.name));
  const isTelling = (old?.choices?.split(',').length ?? 0) > 2;
  return theOnly(
    added.filter(
      (setting) =>
        setting.description === old?.description ||
        (isTelling && setting.choices === old?.choices && setting.name.split('_').some((word) => name.includes(word))),
    ),
  )?.name;
}

/** What took the place of each removed function, column and setting. Asked for only once something uses one. */
export const successorsOf = once(async (servers: Servers): Promise<Successors> => {
  const [changes, before, after] = await Promise.all([
    builtinChanges(servers),
    readInternals(servers.oldServer),
    readInternals(servers.newServer),
  ]);
  const names = new Map<string, string>();
  const functions = functionSuccessors(changes, before, after);
  for (const { old, successor } of functions)
    for (const subject of [old.name, functionSignature(old)])
      names.set(`function ${subject}`, functionSignature(successor));
  const plainFunctions = new Map(
    functions
      .filter(({ old, isPlain }) => isPlain && !changes.new.functions.some(({ name }) => name === old.name))
      .map(({ old, successor }) => [old.name, successor.name]),
  );

  const plainColumns: PlainColumn[] = [];
  for (const source of changes.reshaped) {
    const relation = qualifiedName(source);
    for (const column of source.lostColumns) {
      const called = before.calls.find((call) => call.relation === relation && call.column === column)?.called;
      const moved =
        called && theOnly(after.calls.filter((call) => call.called === (plainFunctions.get(called) ?? called)));
      const renamed = renamedColumn(source, column);
      const successor = moved || (renamed && { relation, column: renamed });
      if (!successor) continue;
      names.set(`column ${relation}.${column}`, `${successor.relation}.${successor.column}`);
      // In a view of statistics a new name often comes with a new unit.
      if (moved || before.tables.has(relation)) plainColumns.push({ relation, column, successor });
    }
  }

  for (const name of changes.removedSettings) {
    const successor = renamedSetting(name, before, after);
    if (successor) names.set(`setting ${name}`, successor);
  }

  const existing = new Set([
    ...after.settings.map(({ name }) => name),
    ...changes.new.relations.flatMap((relation) =>
      relation.columns.map(({ name }) => `${qualifiedName(relation)}.${name}`),
    ),
  ]);
  for (const [what, rows] of Object.entries(UNSEEN))
    for (const [name, successor] of Object.entries(rows))
      if (existing.has(successor)) names.set(`${what} ${name}`, successor);
  return {
    of: (what, subject) => names.get(`${what} ${subject.replace(/ with \d+ arguments$/, '')}`),
    plainColumns,
    plainFunctions,
  };
});

export async function successorOfSetting(servers: Servers, name: string): Promise<string | undefined> {
  const subject = name.toLowerCase();
  if (!(await builtinChanges(servers)).removedSettings.has(subject)) return undefined;
  return (await successorsOf(servers)).of('setting', subject);
}

/** The remedy for code that must run on both servers for a while. */
export async function rewriteAdvice(servers: Servers, what: string, subject: string): Promise<string> {
  const successor = (await successorsOf(servers)).of(what, subject);
  return successor
    ? `use ${successor} in place of ${subject}, behind a test of server_version_num until the upgrade.`
    : `rewrite it without ${subject}: we found nothing on the new server that takes its place.`;
}
