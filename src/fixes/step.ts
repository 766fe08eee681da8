import type { Database, DatabaseInfo } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import type { Repair } from '../model/repair.js';
import type { Session } from '../pg/session.js';
import { quoteLiteral } from '../sql/quote.js';

/** Keeps a step from acting on an object that has changed since the check. */
export interface Guard {
  label: string;
  /** An SQL expression that sums the object up. It holds no OID, so it also fits a restored copy. */
  state: string;
  /** Its value at the check, and once before.sql has run. */
  seen: string | null;
  mended: string | null;
}

/** One part of after.sql, which succeeds or fails as a whole. */
export interface Action {
  label: string;
  sql: string;
  asOwnerOf?: string;
  /** An SQL condition under which it has been done already. */
  isDone?: string;
}

/** What the scripts do about some findings. With neither `change` nor `after`, they are left to the user. */
export interface Step {
  drafts: Draft[];
  note?: string;
  change?: { guards: Guard[]; before: string[]; undo: string[] };
  after?: Action[];
}

export interface Section {
  /** Absent for roles and whatever else all databases share. */
  database?: DatabaseInfo;
  steps: Step[];
}

export type Task<Kind extends Repair['kind']> = Extract<Repair, { kind: Kind }> & { draft: Draft };

export function tasksOf<Kind extends Repair['kind']>(drafts: Draft[], kind: Kind): Task<Kind>[] {
  return drafts.flatMap((draft) =>
    (draft.repairs ?? []).flatMap((repair) => (repair.kind === kind ? [{ ...repair, draft } as Task<Kind>] : [])),
  );
}

/** A planner for all of a database's findings, from one for a single finding of this kind. */
export function forKind<Planned>(kind: Draft['kind'], plan: (database: Database, draft: Draft) => Promise<Planned[]>) {
  return async (database: Database, drafts: Draft[]): Promise<Planned[]> =>
    (await Promise.all(drafts.filter((draft) => draft.kind === kind).map((draft) => plan(database, draft)))).flat();
}

/** Has the server work out a guard's two values from SQL expressions. */
export async function guardOf(
  session: Session,
  label: string,
  { state, seen = state, mended }: { state: string; seen?: string; mended: string },
): Promise<Guard> {
  const values = await session.row<Pick<Guard, 'seen' | 'mended'>>(`select ${seen} as seen, ${mended} as mended`);
  return { label, state, ...values };
}

/** An SQL expression that sums up an array of texts, whatever their order and the spacing of the lists in them. */
export function digestOf(array: string): string {
  return `(select md5(string_agg(x, ',' order by x collate "C")) from unnest(${array}) e, md5(replace(e, ', ', ',')) x)`;
}

export function arrayOf(texts: string[]): string {
  return `array[${texts.map(quoteLiteral).join(', ')}]::text[]`;
}
