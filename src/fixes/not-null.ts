import { groupBy, unique } from '../collections.js';
import type { Database } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { quoteLiteral, quoteName } from '../sql/quote.js';
import { asOwner } from './after-script.js';
import type { Step } from './step.js';
import { forKind } from './step.js';

// The child's own children would be the next to differ from their parent.
const NULLABLE_HEIRS = `
  with recursive family(oid) as (
    select to_regclass(format('%I.%I', part[1], part[2]))::oid from parse_ident($1) part
    union select inhrelid from pg_inherits join family on inhparent = family.oid)
  select attrelid::regclass::text as table, attname as column from family join pg_attribute on attrelid = family.oid
   where attname = $2 and not attnotnull order by attrelid`;

/** Gives a child's column the NOT NULL that its parent's has. */
export async function repairNullableChildren(database: Database, drafts: Draft[]): Promise<Step[]> {
  const found = await forKind('nullable-child-column', async ({ session }, draft) => {
    const rows = await session.rows<{ table: string; column: string }>(NULLABLE_HEIRS, [draft.object, draft.subject]);
    return rows.map((row) => ({ ...row, draft }));
  })(database, drafts);
  return [...groupBy(found, ({ table, column }) => `${table}\0${column}`).values()].map((group) => {
    const [{ table, column }] = group;
    const alter = `ALTER TABLE ONLY ${table} ALTER COLUMN ${quoteName(column)}`;
    const state = `(select attnotnull::text from pg_attribute where attrelid = to_regclass(${quoteLiteral(table)}) and attname = ${quoteLiteral(column)})`;
    return {
      drafts: unique(group.map(({ draft }) => draft)),
      note: 'This reads the whole table under an exclusive lock, and stops the script if a row holds NULL.',
      change: {
        guards: [{ label: `the column ${column} of ${table}`, state, seen: 'false', mended: 'true' }],
        // The server first looks for a proof in the table's CHECKs, and so calls the functions in them.
        before: [asOwner(table, `${alter} SET NOT NULL;`)],
        undo: [`${alter} DROP NOT NULL;`],
      },
    };
  });
}
