import {
  type Builtin,
  type BuiltinFunction,
  type BuiltinOperator,
  type Builtins,
  builtinsOf,
  type Column,
} from '../catalog/builtins.js';
import { knownSettings } from '../catalog/settings.js';
import { once } from '../collections.js';
import type { Servers } from '../run/context.js';

/** A catalog, a view or a function whose old columns are not the first of its new ones. */
export interface Reshaped extends Builtin {
  kind: 'relation' | 'function';
  rowType?: number;
  before: (Column & { number?: number })[];
  after: Column[];
  lostColumns: string[];
}

export interface BuiltinChanges {
  old: Builtins;
  new: Builtins;
  removed: Builtins;
  added: Builtins;
  reshaped: Reshaped[];
  removedSettings: Set<string>;
}

export function qualifiedName({ schema, name }: Builtin): string {
  return schema === 'pg_catalog' ? name : `${schema}.${name}`;
}

export function functionSignature(builtin: BuiltinFunction): string {
  return `${qualifiedName(builtin)}(${builtin.argumentTypes})`;
}

export function operatorSignature(builtin: BuiltinOperator): string {
  return [builtin.left, qualifiedName(builtin), builtin.right].filter(Boolean).join(' ');
}

function missingFrom(these: Builtins, those: Builtins): Builtins {
  const missing = <Item>(items: Item[], others: Item[], keyOf: (item: Item) => string): Item[] => {
    const keys = new Set(others.map(keyOf));
    return items.filter((item) => !keys.has(keyOf(item)));
  };
  return {
    functions: missing(these.functions, those.functions, functionSignature),
    operators: missing(these.operators, those.operators, operatorSignature),
    relations: missing(these.relations, those.relations, qualifiedName),
    types: missing(these.types, those.types, qualifiedName).filter(({ schema }) => schema !== 'pg_toast'),
  };
}

function reshapedOf<Item extends Builtin & { columns: Column[] | null; rowType?: number }>(
  kind: Reshaped['kind'],
  oldItems: Item[],
  newItems: Item[],
  keyOf: (item: Item) => string,
): Reshaped[] {
  const newColumns = new Map(newItems.filter(({ columns }) => columns).map((item) => [keyOf(item), item.columns]));
  return oldItems.flatMap((item) => {
    const before = item.columns;
    const after = before && newColumns.get(keyOf(item));
    if (!before || !after || before.every(({ name }, index) => after[index]?.name === name)) return [];
    const lostColumns = before.map(({ name }) => name).filter((name) => !after.some((column) => column.name === name));
    return [
      { oid: item.oid, schema: item.schema, name: item.name, rowType: item.rowType, kind, before, after, lostColumns },
    ];
  });
}

async function findRemovedSettings({ oldServer, newServer }: Servers): Promise<Set<string>> {
  const [before, after] = await Promise.all([knownSettings(oldServer), knownSettings(newServer)]);
  const unlisted = [...before.keys()].filter((name) => !after.has(name) && !name.includes('.'));
  // A renamed setting may still answer to its old name, which pg_settings does not show.
  const rows = await newServer.session.rows<{ name: string }>(
    'select name from unnest($1::text[]) name where current_setting(name, true) is null',
    [unlisted],
  );
  return new Set(rows.map(({ name }) => name));
}

export const builtinChanges = once(async (servers: Servers): Promise<BuiltinChanges> => {
  const [before, after, removedSettings] = await Promise.all([
    builtinsOf(servers.oldServer),
    builtinsOf(servers.newServer),
    findRemovedSettings(servers),
  ]);
  return {
    old: before,
    new: after,
    removed: missingFrom(before, after),
    added: missingFrom(after, before),
    reshaped: [
      ...reshapedOf('relation', before.relations, after.relations, qualifiedName),
      ...reshapedOf('function', before.functions, after.functions, functionSignature),
    ],
    removedSettings,
  };
});
