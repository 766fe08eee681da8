import { getOrAdd } from '../../collections.js';
import type { TableColumn } from '../../twin/rows/column-values.js';
import type { CatalogRead } from './catalog-reads.js';
import type { Change, User, Uses } from './change.js';
import type { ConstantUse, UsedConstant } from './constant-uses.js';
import type { Fingerprints } from './edited-builtins.js';
import type { UndumpedState } from './undumped-states.js';

/** What the twin is to be asked about one database. */
export interface DatabaseNotes {
  constants: Map<string, UsedConstant>;
  fingerprints?: Fingerprints;
  undumpedStates: UndumpedState[];
  columns: TableColumn[];
  outdatedExtensions: string[];
}

/** Who uses what. It is gathered on the real cluster, and judged once the servers have been compared. */
export class Notes {
  readonly uses = new Map<string, [Change, User[]]>();
  readonly reads = new Map<string, CatalogRead & { users: User[] }>();
  readonly databases = new Map<string, DatabaseNotes>();
  /** The uses of changes that the versions lead us to expect. A trial on the twin has the last word on them. */
  expected: Uses = [];
  /** What could not be looked at. It is told, and costs no pass. */
  readonly leftOut = new Set<string>();

  addUse(change: Change, user: User): void {
    getOrAdd(this.uses, `${change.id} ${change.trial?.at(-1)}`, (): [Change, User[]] => [change, []])[1].push(user);
  }

  addRead(read: CatalogRead, user: User): void {
    getOrAdd(this.reads, JSON.stringify(read), () => ({ ...read, users: [] })).users.push(user);
  }

  addConstant(database: string, constant: ConstantUse, user: User): void {
    const key = `${constant.topic} ${constant.expressions[0]} ${constant.source?.column} ${constant.source?.tables}`;
    getOrAdd(this.notesOn(database).constants, key, () => ({ ...constant, users: [] })).users.push(user);
  }

  notesOn(database: string): DatabaseNotes {
    return getOrAdd(this.databases, database, () => ({
      constants: new Map(),
      undumpedStates: [],
      columns: [],
      outdatedExtensions: [],
    }));
  }
}
