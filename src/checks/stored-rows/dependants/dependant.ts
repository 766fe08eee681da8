/** Something that is built on a table's rows, in the SQL of one side of the twin. */
interface Common {
  table: number;
  objectType: string;
  /** The same on both sides, and fit for SQL where it is a relation. */
  object: string;
  /** Tells apart several dependants of one object. */
  subject?: string;
  /** What it computes from a row. */
  values: string[];
  /** The rows that it is about, if not all. */
  filter?: string;
  /** The numbers of the columns that it reads. 0 is the whole row. */
  columns: number[];
  /** Its stored expressions, which name the functions and relations that it needs. */
  tree: string;
}

export interface IndexKey {
  /** With its collation. */
  sql: string;
  /** Its order or its operator class may not be the same on both sides. */
  mayDiffer: boolean;
  less: string | null;
  hash: string | null;
  /** Those that the index can search with, each with the cast that makes a key into its other operand. */
  operators: { name: string; cast: string | null }[];
  excludes: string | null;
}

export interface Index extends Common {
  kind: 'index';
  oid: number;
  method: string;
  keys: IndexKey[];
  isUnique: boolean;
  nullsAreEqual: boolean;
  /** The partitioned index that it is a part of. */
  root: string | null;
}

/** Its one value must be true of each row. */
export interface Condition extends Common {
  kind: 'constraint' | 'partition';
}

export interface GeneratedColumn extends Common {
  kind: 'generated';
  column: string;
}

export interface FilledColumn extends Common {
  kind: 'trigger';
  column: string;
  /** The trigger's function with its arguments. */
  call: string;
  timing: 'before' | 'after';
  /** The other columns that it names. */
  sources: string[];
  /** An UPDATE that changes nothing is enough to have the column filled again. */
  refillsOnUpdate: boolean;
}

export interface MaterializedView extends Common {
  kind: 'view';
  query: string;
  isPopulated: boolean;
}

export type Dependant = Index | Condition | GeneratedColumn | FilledColumn | MaterializedView;

export function columnsIn(tree: string): number[] {
  return Array.from(tree.matchAll(/:varattno (\d+)/g), ([, number]) => Number(number));
}

export function keyOf({ kind, table, object, subject }: Dependant): string {
  // One side may quote a name that the other does not.
  return JSON.stringify([kind, table, object.replaceAll('"', ''), subject?.replaceAll('"', '')]);
}

export function collated(sql: string, collation: string | null): string {
  return collation ? `(${sql}) collate ${collation}` : `(${sql})`;
}
