import { FIRST_USER_OID } from '../../../cluster/oids.js';
import { getOrAdd, groupBy } from '../../../collections.js';
import type { Session } from '../../../pg/session.js';
import type { Dependant } from './dependant.js';

export interface Routine {
  name: string;
  /** As findings name it. */
  label: string;
  /** Null for a superuser. */
  owner: string | null;
}

/** What a dependant may need on the twin. Bodies are only searched for names, so this errs on the side of more. */
export interface Reach {
  tables: number[];
  routines: Routine[];
  /** It reads catalogs, the clock or the like, so that its result is not of the rows alone. */
  readsServer: boolean;
}

interface Node {
  oid: number;
  name: string;
  type: 'routine' | 'table' | 'view' | 'reads-server';
}

interface Text {
  label?: string;
  owner?: string | null;
  body: string | null;
  tree: string | null;
}

const ROUTINES = `
  select oid, proname as name, case when oid < ${FIRST_USER_OID} then 'reads-server' else 'routine' end as type
    from pg_proc where oid >= ${FIRST_USER_OID} or provolatile = 'v' or provolatile = 's' and pronargs = 0`;

const RELATIONS = `
  select oid, relname as name, case when oid < ${FIRST_USER_OID} then 'reads-server' when relkind = 'v' then 'view' else 'table' end as type
    from pg_class where relkind in ('r', 'p', 'm', 'v') and (oid >= ${FIRST_USER_OID} or relnamespace = 11)`;

const ROUTINE_TEXT = `
  select p.oid::regprocedure::text as label, (select rolname from pg_roles r where r.oid = proowner and not rolsuper) as owner,
         case when lanname not in ('c', 'internal') then prosrc end as body, to_jsonb(p) ->> 'prosqlbody' as tree
    from pg_proc p join pg_language l on l.oid = prolang where p.oid = $1`;

const VIEW_TEXT = `select null as body, ev_action::text as tree from pg_rewrite where ev_class = $1 and rulename = '_RETURN'`;

const CALLS = /:(?:funcid|opfuncid|aggfnoid|winfnoid) (\d+)/g;
const READS = /:relid (\d+)/g;
const NAME = /"((?:[^"\n]|"")+)"|[\p{L}\p{N}_$]+/gu;
const CALLED_NAME = /(?:"[^"\n]{1,63}"|[\p{L}\p{N}_$]{1,63})(?=\s*\()/gu;

/** Strings are searched too, since they may be executed. */
export function wordsIn(code: string): string[] {
  return Array.from(code.matchAll(NAME), ([word, quoted]) => quoted?.replaceAll('""', '"') ?? word.toLowerCase());
}

function oidsIn(tree: string | null, pattern: RegExp): number[] {
  return Array.from(tree?.matchAll(pattern) ?? [], ([, oid]) => Number(oid));
}

async function readGraph(session: Session): Promise<(text: Text) => Node[]> {
  const [routines, relations, inheritance] = await Promise.all([
    session.rows<Node>(ROUTINES),
    session.rows<Node>(RELATIONS),
    session.rows<{ parent: number; child: number }>('select inhparent as parent, inhrelid as child from pg_inherits'),
  ]);
  const finder = (nodes: Node[]): ((keys: (string | number)[]) => Node[]) => {
    const [byName, byOid] = [groupBy(nodes, ({ name }) => name), groupBy(nodes, ({ oid }) => oid)];
    return (keys) => keys.flatMap((key) => (typeof key === 'string' ? byName.get(key) : byOid.get(key)) ?? []);
  };
  const [findRoutines, findRelations] = [finder(routines), finder(relations)];
  const children = groupBy(inheritance, ({ parent }) => parent);
  const family = (node: Node): Node[] => [
    node,
    ...findRelations((children.get(node.oid) ?? []).map(({ child }) => child)).flatMap(family),
  ];
  return ({ body, tree }) => [
    ...findRoutines([...oidsIn(tree, CALLS), ...wordsIn(body?.match(CALLED_NAME)?.join(' ') ?? '')]),
    ...findRelations([...oidsIn(tree, READS), ...wordsIn(body ?? '')]).flatMap(family),
  ];
}

/** Follows dependants through the functions and views that they use. */
export function reachFinder(session: Session): (dependant: Dependant) => Promise<Reach> {
  let graph: ReturnType<typeof readGraph> | undefined;
  const texts = new Map<Node, Promise<Text[]>>();
  return async ({ kind, tree, table }) => {
    const reach: Reach = { tables: [], routines: [], readsServer: false };
    if (kind !== 'view' && oidsIn(tree, CALLS).every((oid) => oid < FIRST_USER_OID)) return reach;
    graph ??= readGraph(session);
    const namedIn = await graph;
    const nodes = new Set(namedIn({ body: null, tree }));
    for (const node of nodes) {
      const { type, oid } = node;
      // Before 16 a view's query names the view itself.
      if (type === 'table' && !(kind === 'view' && oid === table)) reach.tables.push(oid);
      reach.readsServer ||= type === 'reads-server';
      if (type !== 'routine' && type !== 'view') continue;
      const query = type === 'view' ? VIEW_TEXT : ROUTINE_TEXT;
      for (const text of await getOrAdd(texts, node, () => session.rows<Text>(query, [oid]))) {
        if (text.label) reach.routines.push({ name: node.name, label: text.label, owner: text.owner ?? null });
        for (const next of namedIn(text)) nodes.add(next);
      }
    }
    return reach;
  };
}
