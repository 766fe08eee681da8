import type { Database } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { quoteLiteral, quoteName } from '../sql/quote.js';
import type { Step } from './step.js';

const CLASH = /constraint "(.*)" for (relation|domain) "(.*)" already exists/s;

// Only a check or a foreign key: a statement can name a unique constraint in ON CONFLICT, and it shares its name with an index.
const CONSTRAINTS = `
  select nspname as schema, quote_ident(nspname) as "quotedSchema", coalesce(c.oid::regclass::text, t.oid::regtype::text) as holder,
         (select name from generate_series(0, 99) number, generate_series(50, 15, -1) length,
                 concat(left(k.conname, length), case contype when 'c' then '_check' else '_fkey' end, nullif(number, 0)) name
           where octet_length(name) < 64 and not exists (select from pg_constraint where conname = name and connamespace = k.connamespace)
           order by number, length desc limit 1) as "freeName"
    from pg_constraint k join pg_namespace n on n.oid = connamespace
    left join pg_class c on c.oid = conrelid left join pg_type t on t.oid = contypid
   where conname = $1 and case when $2 then t.typname else c.relname end = $3 and contype in ('c', 'f') and coninhcount = 0`;

/** Renames a constraint whose name the new server takes for one that it makes itself. */
export async function renameConstraint({ session }: Database, draft: Draft): Promise<Step[]> {
  const [, name, what, holderName] = CLASH.exec(draft.subject ?? '') ?? [];
  if (name === undefined) return [];
  const isDomain = what === 'domain';
  const namesakes = await session.rows<Record<'schema' | 'quotedSchema' | 'holder' | 'freeName', string>>(CONSTRAINTS, [
    name,
    isDomain,
    holderName,
  ]);
  // The server's message leaves the schema out.
  const found = namesakes.find(({ schema, quotedSchema }) =>
    [schema, quotedSchema].some((spelling) => ` ${draft.object}`.includes(` ${spelling}.`)),
  );
  if (!found) return [];
  const { holder, freeName } = found;
  const rename = (from: string, to: string): string[] => [
    `ALTER ${isDomain ? 'DOMAIN' : 'TABLE'} ${holder} RENAME CONSTRAINT ${quoteName(from)} TO ${quoteName(to)};`,
  ];
  const isOnIt = `${isDomain ? 'contypid = to_regtype' : 'conrelid = to_regclass'}(${quoteLiteral(holder)})`;
  const state = `(select string_agg(conname, ',') from pg_constraint where ${isOnIt} and conname in (${quoteLiteral(name)}, ${quoteLiteral(freeName)}))`;
  const guards = [{ label: `the constraint ${name} of ${holder}`, state, seen: name, mended: freeName }];
  return [{ drafts: [draft], change: { guards, before: rename(name, freeName), undo: rename(freeName, name) } }];
}
