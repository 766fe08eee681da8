// The upgrade leaves extensions as they are. What breaks when they are updated afterwards is found by doing that.
import { openDatabase, withDatabase } from '../../catalog/databases.js';
import { findObjects } from '../../catalog/objects.js';
import { signatureKey } from '../../catalog/routine-details.js';
import { SIGNATURE_PARTS, type SignatureParts, signatureOf } from '../../catalog/routines.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { type Session, withSession } from '../../cluster/session.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { quoteName } from '../../sql/quote.js';
import { isBlocked } from '../../twin/blocked.js';
import { applyEdits } from '../../twin/catalog-edits.js';
import { compileRoutines, type Selection } from '../../twin/compile-routines.js';
import { onCopy } from '../../twin/database-copy.js';
import { FOR_STATEMENTS } from '../../twin/disarm.js';
import type { Failure } from '../../twin/failures.js';
import type { Twin } from '../../twin/twin.js';
import type { Change, User } from './change.js';
import { tallyOf } from './tally.js';

/** Something that an extension offers to code. */
interface Member {
  extension: string;
  name: string;
  /** For a column, its view; for an operator that an index serves, its family. */
  parent: string | null;
  shape: string;
}

const MEMBERS = `
  select extname as extension, m.* from pg_depend d join pg_extension e on e.oid = refobjid, lateral (
      select proname::text as name, null::text as parent, concat(oidvectortypes(proargtypes), prorettype::regtype) as shape
        from pg_proc where (tableoid, oid) = (classid, objid)
      union all select oprname, null, concat(oprleft::regtype, ' ', oprright::regtype) from pg_operator where (tableoid, oid) = (classid, objid)
      union all select oprname, 'operator family ' || amopfamily, concat(amoplefttype::regtype, amoprighttype::regtype)
        from pg_amop a join pg_operator o on o.oid = amopopr where classid = 'pg_opfamily'::regclass and amopfamily = objid
      union all select typname, null, 'type' from pg_type where (tableoid, oid) = (classid, objid)
      union all select attname, relname, atttypid::regtype::text from pg_class c join pg_attribute on attrelid = c.oid
       where (c.tableoid, c.oid) = (classid, objid) and attnum > 0) m
   where refclassid = e.tableoid and deptype = 'e' and extname::text = any($1)`;

const BODIES = `
  select extname as extension, ${SIGNATURE_PARTS}, hashtextextended(prosrc, 0) as digest
    from pg_depend join pg_extension e on (e.tableoid, e.oid) = (refclassid, refobjid) join pg_proc p on (p.tableoid, p.oid) = (classid, objid)
   where deptype = 'e' and extname::text = any($1)`;

type Body = SignatureParts & { extension: string; digest: string };

interface Outcome {
  lost: Member[];
  refusals: Map<string, string>;
  lackingRows: string[];
  /** The extensions' routines that got another body, or are gone. */
  replaced: Body[];
}

const ownRoutines = (condition: string): string => `
  select p.tableoid as "classId", p.oid as "objectId", m.name from pg_proc p, unnest($1::text[], $2::text[]) m(name, parent)
   where p.oid >= ${FIRST_USER_OID} and strpos(lower(prosrc), lower(m.name)) > 0 and ${condition}
     and not exists (select from pg_depend where (classid, objid, deptype) = (p.tableoid, p.oid, 'e'))`;

/** A record's fields and executed strings are beyond the compiler, so there a lost column is known by its name. */
const UNCOMPILED = `strpos(lower(prosrc), lower(m.parent)) > 0 and prosrc ~* '[[:<:]](execute|record)[[:>:]]'
  and m.name ~ '^[[:alnum:]_]+$' and prosrc ~* ('[[:<:]]' || regexp_replace(m.name, '[^[:alnum:]_]', '.', 'g') || '[[:>:]]')
  and not exists (select from pg_attribute join pg_class c on c.oid = attrelid where attname = m.name and relkind in ('r', 'p'))`;

const INDEXES = `
  select distinct 'pg_class'::regclass::oid as "classId", indexrelid as "objectId", m.name
    from unnest($1::text[], $2::text[]) m(name, parent) join pg_opclass c on m.parent = 'operator family ' || opcfamily
    join pg_index on c.oid = any(indclass::oid[])`;

/** What reading an index or a long value gives where its file is empty. */
const DATA_CORRUPTED = 'XX001';

const columnsOf = (members: Member[]): unknown[] => [
  members.map(({ name }) => name),
  members.map(({ parent }) => parent),
];

const wordsOf = (text = ''): string[] => text.split(/[\s".(]+/);

/** Two extensions may lose an operator of one name, and the types in the server's message tell them apart. */
function culpritOf({ subject }: Draft, lost: Member[]): Member | undefined {
  const words = wordsOf(subject);
  const named = lost.filter(({ name }) => words.includes(name));
  return named.find(({ shape }) => words.includes(wordsOf(shape).at(-1) ?? shape)) ?? named[0];
}

export async function breaksOnUpdate(
  { servers, real, sealing }: Twin,
  info: DatabaseInfo,
  extensions: string[],
  others: Draft[],
): Promise<[Change, User[]][]> {
  if (extensions.length === 0) return [];
  const { lost, refusals, lackingRows, replaced, isMentioned, uncompiled, indexes } = await onNewSide(
    servers,
    info,
    async (session) => {
      const outcome = await update(session, extensions, 'rollback');
      const names = columnsOf(outcome.lost);
      const mentions = outcome.lost.length > 0 ? await session.rows(`${ownRoutines('true')} limit 1`, names) : [];
      const uncompiled =
        mentions.length > 0 ? await findObjects<{ name: string }>(session, ownRoutines(UNCOMPILED), names) : [];
      // An operator that goes altogether is no loss to an index.
      const unserved = outcome.lost.filter(
        ({ name }) => !outcome.lost.some((other) => other.name === name && !other.parent),
      );
      const indexes =
        unserved.length > 0 ? await findObjects<{ name: string }>(session, INDEXES, columnsOf(unserved)) : [];
      return { ...outcome, indexes, isMentioned: mentions.length > 0, uncompiled };
    },
  );
  const failing = async (only?: Selection): Promise<Failure[]> =>
    only?.signatures.size === 0
      ? []
      : (await withDatabase(servers, info, {}, (it) => compileRoutines(it, only))).failures;
  const signaturesOf = (failures: Failure[]): Set<string> =>
    new Set(failures.map(({ object = '' }) => signatureKey(object)));
  const mended = signaturesOf(
    await failing({ signatures: new Set(replaced.map((body) => signatureKey(signatureOf(body)))) }),
  );
  const failures =
    isMentioned || mended.size > 0
      ? await onCopy(servers, info, async () => {
          await onNewSide(servers, info, (session) => update(session, extensions, 'commit'));
          const left = (await failing({ signatures: mended, areUpdated: true })).filter(
            ({ severity }) => severity === 'error',
          );
          for (const signature of signaturesOf(left)) mended.delete(signature);
          return isMentioned ? failing() : [];
        })
      : [];
  for (const extension of extensions.filter((name) => !refusals.has(name) && !lackingRows.includes(name)))
    tallyOf(real.runtime).updatedExtensions.push({ database: info.name, extension, mended });
  const known = others.filter(({ database, severity }) => database === info.name && severity !== 'notice');
  const isNew = ({ object, line }: Draft): boolean =>
    !known.some((other) => other.object === object && other.line === line);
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
            isNew(failure) &&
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
        })),
      ...uncompiled.filter((user) => user.name === name).map(({ named }) => named),
    ].map((user) => ({ ...user, database: info.name })),
  ]);
  for (const [name] of [...refusals].filter(([, reason]) => isBlocked(sealing, reason))) {
    refusals.delete(name);
    tallyOf(real.runtime).leftOut.add(`the update of ${name}, which would reach outside the twin`);
  }
  for (const name of lackingRows)
    tallyOf(real.runtime).leftOut.add(`the update of ${name}, which reads a table that is too large for the twin`);
  for (const extension of refusals.keys())
    tallyOf(real.runtime).updatedExtensions.push({ database: info.name, extension, isRefused: true });
  const refused = [...refusals]
    .filter(
      ([name]) =>
        !known.some(({ subject, extension, line }) => line === undefined && [subject, extension].includes(name)),
    )
    .map(([name, reason]): [Change, User[]] => [
      {
        id: `update of ${name}`,
        message: `After the upgrade, ALTER EXTENSION ... UPDATE will fail: ${reason}.`,
        remedy: 'remove what is in its way first. Until then the old version of the extension stays in use.',
      },
      [{ database: info.name, objectType: 'extension', object: name }],
    ]);
  const slowed = indexes.map(({ name, named }): [Change, User[]] => [
    {
      id: `index without ${name}`,
      message: `Once its extension is updated, this index no longer serves the operator ${name}.`,
      remedy: 'drop it if that is what it was made for, and try a GIN index.',
    },
    [{ database: info.name, ...named }],
  ]);
  return [...broken, ...refused, ...slowed];
}

function onNewSide<Result>(
  servers: Servers,
  info: DatabaseInfo,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  const settings = { default_transaction_read_only: 'off', statement_timeout: '2min' };
  return withSession(openDatabase(servers.runtime, servers.newServer.endpoint, info, { settings }), use);
}

async function update(session: Session, extensions: string[], end: 'commit' | 'rollback'): Promise<Outcome> {
  await session.rows('begin');
  const undo = await applyEdits(session, FOR_STATEMENTS);
  const before = await session.rows<Member>(MEMBERS, [extensions]);
  const bodies = await session.rows<Body>(BODIES, [extensions]);
  const refusals = new Map<string, string>();
  const lackingRows: string[] = [];
  for (const name of extensions) {
    await session.rows('savepoint before_update');
    const error = await session.attempt(`alter extension ${quoteName(name)} update`);
    if (!error) continue;
    await session.rows('rollback to before_update');
    if (error.code === DATA_CORRUPTED) lackingRows.push(name);
    // One that the restore could not make has been reported for that.
    else if (before.some(({ extension }) => extension === name))
      refusals.set(
        name,
        error.detail ? `${error.message} (${error.detail.split('\n').slice(0, 5).join('; ')})` : error.message,
      );
  }
  const notKept = async <Row extends object>(sql: string, rows: Row[]): Promise<Row[]> => {
    const kept = new Set((await session.rows<Row>(sql, [extensions])).map((row) => JSON.stringify(row)));
    return rows.filter((row) => !kept.has(JSON.stringify(row)));
  };
  const [lost, replaced] = [await notKept(MEMBERS, before), await notKept(BODIES, bodies)];
  await session.rows(end === 'commit' ? `${undo}; commit` : end);
  return { lost, replaced, refusals, lackingRows };
}
