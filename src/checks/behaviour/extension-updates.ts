// What of the user's breaks once the extensions are updated.

import { findObjects } from '../../catalog/objects.js';
import type { DatabaseInfo } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { withSession } from '../../pg/session.js';
import { columnsOf, type Member, ownRoutines, type Updates } from '../../twin/extension-updates.js';
import { asAdministrator } from '../../twin/lab/sessions.js';
import type { Twin } from '../../twin/twin.js';
import type { Change, User, Uses } from './change.js';

/** A record's fields and executed strings are beyond the compiler, so there a lost column is known by its name. */
const UNCOMPILED = `strpos(lower(prosrc), lower(m.parent)) > 0 and prosrc ~* '[[:<:]](execute|record)[[:>:]]'
  and m.name ~ '^[[:alnum:]_]+$' and prosrc ~* ('[[:<:]]' || regexp_replace(m.name, '[^[:alnum:]_]', '.', 'g') || '[[:>:]]')
  and not exists (select from pg_attribute join pg_class c on c.oid = attrelid where attname = m.name and relkind in ('r', 'p'))`;

const INDEXES = `
  select distinct 'pg_class'::regclass::oid as "classId", indexrelid as "objectId", m.name
    from unnest($1::text[], $2::text[]) m(name, parent) join pg_opclass c on m.parent = 'operator family ' || opcfamily
    join pg_index on c.oid = any(indclass::oid[])`;

const wordsOf = (text = ''): string[] => text.split(/[\s".(]+/);

/** Two extensions may lose an operator of one name, and the types in the server's message tell them apart. */
function culpritOf({ subject }: Draft, lost: Member[]): Member | undefined {
  const words = wordsOf(subject);
  const named = lost.filter(({ name }) => words.includes(name));
  return named.find(({ shape }) => words.includes(wordsOf(shape).at(-1) ?? shape)) ?? named[0];
}

export async function breaksOnUpdate(
  twin: Twin,
  info: DatabaseInfo,
  { each: updates, failures }: Updates,
  leftOut: Set<string>,
): Promise<Uses> {
  for (const { extension, whyNotTried } of updates)
    if (whyNotTried) leftOut.add(`the update of ${extension}, which ${whyNotTried}`);
  const refused = updates
    .filter(({ refusal }) => refusal)
    .map(({ extension, refusal }): [Change, User[]] => [
      {
        id: `update of ${extension}`,
        message: `After the upgrade, ALTER EXTENSION ... UPDATE will fail: ${refusal}.`,
        remedy: 'remove what is in its way first. Until then the old version of the extension stays in use.',
      },
      [{ database: info.name, objectType: 'extension', object: extension, echo: { of: 'extension' } }],
    ]);
  const lost = updates.flatMap((update) => update.lost);
  return [...(lost.length > 0 ? await usersOfLost(twin, info, lost, failures) : []), ...refused];
}

async function usersOfLost({ servers }: Twin, info: DatabaseInfo, lost: Member[], failures: Draft[]): Promise<Uses> {
  // An operator that goes altogether is no loss to an index.
  const unserved = lost.filter(({ name }) => !lost.some((other) => other.name === name && !other.parent));
  const [uncompiled, indexes] = await withSession(asAdministrator(servers, info)(servers.newServer), (session) =>
    Promise.all([
      findObjects<{ name: string }>(session, ownRoutines(UNCOMPILED), columnsOf(lost)),
      findObjects<{ name: string }>(session, INDEXES, columnsOf(unserved)),
    ]),
  );
  const broken = lost.map(({ extension, name }): [Change, User[]] => [
    {
      id: `update of ${extension}: ${name}`,
      message: `The update of the extension ${extension} that follows the upgrade removes or changes ${name}, and this will then fail.`,
      remedy: 'rewrite it with the successor before you run ALTER EXTENSION ... UPDATE.',
    },
    [
      ...failures
        .filter(
          (failure) =>
            !failure.extension &&
            culpritOf(failure, lost)?.extension === extension &&
            wordsOf(failure.subject).includes(name),
        )
        .map(({ objectType, object, line, column, excerpt, underline }) => ({
          objectType,
          object,
          line,
          column,
          excerpt,
          underline,
          echo: { of: 'same-line' } as const,
        })),
      ...uncompiled.filter((user) => user.name === name).map(({ named }) => named),
    ].map((user) => ({ ...user, database: info.name })),
  ]);
  const slowed = indexes.map(({ name, named }): [Change, User[]] => [
    {
      id: `index without ${name}`,
      message: `Once its extension is updated, this index no longer serves the operator ${name}.`,
      remedy: 'drop it if that is what it was made for, and try a GIN index.',
    },
    [{ database: info.name, ...named }],
  ]);
  return [...broken, ...slowed];
}
