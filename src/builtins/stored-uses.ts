import type { BuiltinFunction, BuiltinOperator } from '../catalog/builtins.js';
import { eachNodeTree } from '../catalog/expressions.js';
import { DEFAULT_COLLATION, FIRST_USER_OID, type ObjectRef } from '../catalog/objects.js';
import { once } from '../collections.js';
import { type Database, majorsOf, type Servers } from '../run/context.js';
import { builtinChanges, functionSignature, operatorSignature, qualifiedName, type Reshaped } from './changes.js';
import { readNodeTree } from './node-tree.js';

/** An object's use of something that the new server lacks. */
export interface StoredUse extends ObjectRef {
  what: 'function' | 'operator' | 'type' | 'relation' | 'column' | 'setting';
  subject: string;
  /** Set where another signature may take its place. */
  overload?: BuiltinFunction | BuiltinOperator;
}

export interface TreeFacts {
  uses: StoredUse[];
  reshapedSources: (ObjectRef & { source: Reshaped })[];
  collations: (ObjectRef & { collation: number })[];
}

type Missing = Pick<StoredUse, 'what' | 'subject' | 'overload'>;

/** Everything that is gone, by the OID that it has on the old server. */
export const missingByOid = once(async (servers: Servers) => {
  const { old, removed, reshaped } = await builtinChanges(servers);
  const index = <Item extends { oid: number }>(
    items: Item[],
    describe: (item: Item) => Missing,
  ): Map<number, Missing> => new Map(items.map((item) => [item.oid, describe(item)]));
  const columns = reshaped.flatMap((source) =>
    source.before
      .filter(({ name }) => source.kind === 'relation' && source.lostColumns.includes(name))
      .map(({ name, number }): [string, Missing] => [
        `${source.oid}.${number}`,
        { what: 'column', subject: `${qualifiedName(source)}.${name}` },
      ]),
  );
  return {
    functions: index(removed.functions, (overload) => ({
      what: 'function',
      subject: functionSignature(overload),
      overload,
    })),
    operators: index(removed.operators, (overload) => ({
      what: 'operator',
      subject: operatorSignature(overload),
      overload,
    })),
    types: index(removed.types, (type) => ({ what: 'type', subject: qualifiedName(type) })),
    relations: index(removed.relations, (relation) => ({ what: 'relation', subject: qualifiedName(relation) })),
    columns: new Map(columns),
    settingReaders: new Set(
      old.functions.filter(({ name }) => /^(current_setting|set_config)$/.test(name)).map(({ oid }) => oid),
    ),
  };
});

/** One pass over a database's stored expressions, for all the checks that need them. */
export const treeFacts = once(async ({ session, servers }: Database): Promise<TreeFacts> => {
  const [missing, { reshaped, removedSettings }] = await Promise.all([missingByOid(servers), builtinChanges(servers)]);
  const facts: TreeFacts = { uses: [], reshapedSources: [], collations: [] };
  await eachNodeTree(session, majorsOf(servers).from, (owner, tree) => {
    const found = readNodeTree(tree);
    const add = (use: Missing | undefined): void => void (use && facts.uses.push({ ...owner, ...use }));
    for (const kind of ['functions', 'operators', 'types'] as const)
      for (const oid of found[kind]) add(missing[kind].get(oid));
    for (const [oid, columns] of found.relations) {
      if (oid >= FIRST_USER_OID) continue;
      add(missing.relations.get(oid));
      for (const column of columns) add(missing.columns.get(`${oid}.${column}`));
    }
    for (const { functionId, text } of found.textCalls) {
      const subject = text.toLowerCase();
      if (missing.settingReaders.has(functionId) && removedSettings.has(subject)) add({ what: 'setting', subject });
    }
    for (const { functionId, resultType } of found.rowSources) {
      const source = reshaped.find(({ kind, oid, rowType }) =>
        kind === 'function' ? oid === functionId : rowType === resultType,
      );
      if (source) facts.reshapedSources.push({ ...owner, source });
    }
    for (const collation of found.collations)
      if (collation > DEFAULT_COLLATION) facts.collations.push({ ...owner, collation });
  });
  return facts;
});

export interface DirectUse extends StoredUse {
  /** An aggregate or operator declared over anyarray or anyelement: it needs the very signature it was made with. */
  isPolymorphic: boolean;
}

const POLYMORPHIC = `('anyarray'::regtype, 'anyelement'::regtype)`;
const DIRECT_USES = `
  select * from (
    select 'pg_proc'::regclass::oid, aggfnoid::oid, 0, 'functions', f::oid, 0, aggtranstype in ${POLYMORPHIC}
      from pg_aggregate, unnest(array[aggtransfn, aggfinalfn, aggcombinefn, aggserialfn, aggdeserialfn, aggmtransfn,
                                      aggminvtransfn, aggmfinalfn]) f where aggfnoid::oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 0, 'functions', f::oid, 0, oprleft in ${POLYMORPHIC}
      from pg_operator, unnest(array[oprcode, oprrest, oprjoin]) f where oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 0, 'functions', castfunc, 0, false from pg_cast where oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 0, 'functions', tgfoid, 0, false from pg_trigger where not tgisinternal
    union all select tableoid, oid, 0, 'functions', amproc::oid, 0, false from pg_amproc where oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 0, 'operators', amopopr, 0, false from pg_amop where oid >= ${FIRST_USER_OID}
    union all select tableoid, oid, 0, 'types', typbasetype, 0, false from pg_type where oid >= ${FIRST_USER_OID} and typtype = 'd'
    union all select tableoid, oid, 0, 'types', t, 0, false
      from pg_proc, unnest(coalesce(proallargtypes, proargtypes::oid[]) || prorettype) t
     where oid >= ${FIRST_USER_OID} and (prorettype = any($2) or coalesce(proallargtypes, proargtypes::oid[]) && $2)
    union all select 'pg_class'::regclass::oid, attrelid, attnum, 'types', atttypid, 0, false
      from pg_attribute where attrelid >= ${FIRST_USER_OID} and atttypid = any($2)
       and (select relkind from pg_class where oid = attrelid) in ('c', 'f', 'p')
    union all select classid, objid, 0, 'relations', refobjid, refobjsubid, false
      from pg_depend where refclassid = 'pg_class'::regclass and refobjid < ${FIRST_USER_OID} and objid >= ${FIRST_USER_OID}
  ) uses("classId", "objectId", "subId", kind, oid, "column", "isPolymorphic") where oid in (select unnest($1::oid[]))`;

/** Uses that a catalog column holds by OID. */
export const directUses = once(async ({ session, servers }: Database): Promise<DirectUse[]> => {
  const missing = await missingByOid(servers);
  const kinds = ['functions', 'operators', 'types', 'relations'] as const;
  const oids = [
    ...kinds.flatMap((kind) => [...missing[kind].keys()]),
    ...[...missing.columns.keys()].map((key) => Number.parseInt(key, 10)),
  ];
  if (oids.length === 0) return [];
  type Row = ObjectRef & { kind: (typeof kinds)[number]; oid: number; column: number; isPolymorphic: boolean };
  const rows = await session.rows<Row>(DIRECT_USES, [oids, [...missing.types.keys()]]);
  return rows.flatMap(({ kind, oid, column, ...owner }) => {
    const use = missing[kind].get(oid) ?? missing.columns.get(`${oid}.${column}`);
    return use ? [{ ...owner, ...use }] : [];
  });
});
