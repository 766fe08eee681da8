// The upgrade leaves extensions as they are. What their update does is found by doing it, on the twin's new side.

import type pg from 'pg';
import { withAnyText, withDatabase } from '../catalog/databases.js';
import { findObjects, type NamedObject } from '../catalog/objects.js';
import { signatureKey } from '../catalog/routine-details.js';
import { SIGNATURE_PARTS, type SignatureParts, signatureOf } from '../catalog/routines.js';
import { FIRST_USER_OID } from '../cluster/oids.js';
import { getOrAdd, once } from '../collections.js';
import type { DatabaseInfo } from '../model/context.js';
import type { ExtensionFact } from '../model/extension-facts.js';
import { type Session, withSession } from '../pg/session.js';
import { quoteName } from '../sql/quote.js';
import { isBlocked } from './blocked.js';
import { compileRoutines, type Selection } from './compile-routines.js';
import type { Failure } from './failures.js';
import { applyEdits } from './lab/catalog-edits.js';
import { onCopy } from './lab/database-copy.js';
import { FOR_STATEMENTS } from './lab/disarm.js';
import { asAdministrator } from './lab/sessions.js';
import type { Twin } from './twin.js';

/** Something that an extension offers to code. */
export interface Member {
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

/** What depends on those members of an extension that a refusal names. Its dependency is taken away. */
const UNTIE = `
  delete from pg_depend d using pg_depend m join pg_extension e on e.oid = m.refobjid,
    lateral (select relname, tableoid, oid from pg_class where (tableoid, oid) = (m.classid, m.objid)
             union all select relname, 'pg_type'::regclass::oid, reltype from pg_class where (tableoid, oid) = (m.classid, m.objid)
             union all select proname, tableoid, oid from pg_proc where (tableoid, oid) = (m.classid, m.objid)
             union all select typname, tableoid, oid from pg_type where (tableoid, oid) = (m.classid, m.objid)
            ) member(name, classid, objid)
   where (m.refclassid, m.deptype, extname::text) = (e.tableoid, 'e', $1) and member.name::text = any($2)
     and (d.refclassid, d.refobjid, d.deptype) = (member.classid, member.objid, 'n')
  returning d.classid as "classId", d.objid as "objectId", member.name as member`;

const TIME_LIMIT = { statement_timeout: '2min' };
const DEPENDENT_OBJECTS_STILL_EXIST = '2BP01';
/** What reading an index or a TOAST value gives where its file is empty. */
const DATA_CORRUPTED = 'XX001';

export interface Update {
  extension: string;
  /** The server's words, if it refused. */
  refusal?: string;
  /** The user's objects that stand in its way, each with the member that the update drops. */
  blockers: { named: NamedObject; member: string }[];
  /** Why the twin cannot show it. */
  whyNotTried?: string;
  /** What it took away, or changed the shape of. */
  lost: Member[];
  /** Its routines that got another body or are gone, as `signatureKey` has them. */
  replaced: string[];
}

export interface Updates {
  each: Update[];
  /** The extensions' routines that fail before the update and no longer do, as `signatureKey` has them. */
  mended: Set<string>;
  /** Routines that fail after it. They are compiled only if one of the user's names something that was lost. */
  failures: Failure[];
}

/** For each routine of the user's, the names among `$1` that its body holds. */
export const ownRoutines = (condition: string): string => `
  select p.tableoid as "classId", p.oid as "objectId", m.name from pg_proc p, unnest($1::text[], $2::text[]) m(name, parent)
   where p.oid >= ${FIRST_USER_OID} and strpos(lower(prosrc), lower(m.name)) > 0 and ${condition}
     and not exists (select from pg_depend where (classid, objid, deptype) = (p.tableoid, p.oid, 'e'))`;

export const columnsOf = (members: Member[]): unknown[] => [
  members.map(({ name }) => name),
  members.map(({ parent }) => parent),
];

const tried = once((_: Twin) => new Map<string, Promise<Updates>>());

export function factsOf(database: string, { each, mended }: Updates): ExtensionFact[] {
  return each.map(({ extension, refusal }) => ({ database, extension, mended, isRefused: refusal !== undefined }));
}

/** Updates these extensions, once for all checks, and leaves the twin as it was. */
export function tryUpdates(twin: Twin, database: DatabaseInfo, extensions: string[]): Promise<Updates> {
  return getOrAdd(tried(twin), database.name, async () =>
    extensions.length === 0
      ? { each: [], mended: new Set<string>(), failures: [] }
      : withAnyText(database, (info) => updateAndCompile(twin, info, extensions)),
  );
}

async function updateAndCompile(twin: Twin, info: DatabaseInfo, extensions: string[]): Promise<Updates> {
  const { servers } = twin;
  const failing = async (only?: Selection): Promise<Failure[]> =>
    only?.signatures.size === 0
      ? []
      : (await withDatabase(servers, info, {}, (it) => compileRoutines(it, only))).failures;
  const signaturesOf = (failures: Failure[]): Set<string> =>
    new Set(failures.map(({ object = '' }) => signatureKey(object)));
  const each = await updateExtensions(twin, info, extensions, 'rollback');
  const mended = signaturesOf(await failing({ signatures: new Set(each.flatMap(({ replaced }) => replaced)) }));
  const lost = columnsOf(each.flatMap((update) => update.lost));
  const mentions = await withSession(asAdministrator(servers, info, TIME_LIMIT)(servers.newServer), (session) =>
    session.rows(`${ownRoutines('true')} limit 1`, lost),
  );
  if (mentions.length === 0 && mended.size === 0) return { each, mended, failures: [] };
  return onCopy(servers, info, async () => {
    await updateExtensions(twin, info, extensions, 'commit');
    const left = (await failing({ signatures: mended, areUpdated: true })).filter(
      ({ severity }) => severity === 'error',
    );
    for (const signature of signaturesOf(left)) mended.delete(signature);
    return { each, mended, failures: mentions.length > 0 ? await failing() : [] };
  });
}

function updateExtensions(
  { servers, sealing }: Twin,
  database: DatabaseInfo,
  extensions: string[],
  end: 'commit' | 'rollback',
): Promise<Update[]> {
  return withSession(asAdministrator(servers, database, TIME_LIMIT)(servers.newServer), async (session) => {
    await session.rows('begin');
    const undo = await applyEdits(session, FOR_STATEMENTS);
    const read = (): Promise<[Member[], Body[]]> =>
      Promise.all([session.rows<Member>(MEMBERS, [extensions]), session.rows<Body>(BODIES, [extensions])]);
    const [members, bodies] = await read();
    const outcomes = [];
    for (const extension of extensions) outcomes.push({ extension, ...(await update(session, extension)) });
    const kept = new Set((await read()).flat().map((row) => JSON.stringify(row)));
    await session.rows(end === 'commit' ? `${undo}; commit` : end);
    return outcomes.map(({ extension, error, blockers }): Update => {
      const isGone = (row: Member | Body): boolean => row.extension === extension && !kept.has(JSON.stringify(row));
      const replaced = bodies.filter(isGone).map((body) => signatureKey(signatureOf(body)));
      const update = { extension, blockers, replaced, lost: members.filter(isGone) };
      // One that the restore could not make has been reported for that.
      if (!error || !members.some((member) => member.extension === extension)) return update;
      const refusal = error.detail
        ? `${error.message} (${error.detail.split('\n').slice(0, 5).join('; ')})`
        : error.message;
      if (error.code === DATA_CORRUPTED)
        return { ...update, whyNotTried: 'reads a table that is too large for the twin' };
      return isBlocked(sealing, refusal)
        ? { ...update, whyNotTried: 'would reach outside the twin' }
        : { ...update, refusal };
    });
  });
}

/** An update stops at the first thing in its way. That is untied and the update tried again, so that all are named. */
async function update(
  session: Session,
  extension: string,
): Promise<Pick<Update, 'blockers'> & { error?: pg.DatabaseError }> {
  const attempt = async (): Promise<pg.DatabaseError | undefined> => {
    await session.rows('savepoint attempt');
    const error = await session.attempt(`alter extension ${quoteName(extension)} update`);
    await session.rows(`${error ? 'rollback to attempt;' : ''} release attempt`);
    return error;
  };
  const error = await attempt();
  const blockers: Update['blockers'] = [];
  if (error?.code !== DEPENDENT_OBJECTS_STILL_EXIST) return { error, blockers };
  await session.rows('savepoint tied');
  for (
    let last: pg.DatabaseError | undefined = error;
    last?.code === DEPENDENT_OBJECTS_STILL_EXIST;
    last = await attempt()
  ) {
    const untied = await findObjects<{ member: string }>(session, UNTIE, [
      extension,
      last.message.split(/[\s"«».,(]+/),
    ]);
    if (untied.length === 0) break;
    for (const blocker of untied) if (!blocker.named.extension) blockers.push(blocker);
  }
  await session.rows('rollback to tied');
  return { error, blockers };
}
