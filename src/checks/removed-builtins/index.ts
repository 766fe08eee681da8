import { identify, type NamedObject, type ObjectRef, PG_PROC } from '../../catalog/objects.js';
import { findChangedPrivileges, type PrivilegeChange } from '../../catalog/privileges.js';
import { readRule } from '../../catalog/views.js';
import { groupBy, unique, uniqueBy } from '../../collections.js';
import { builtinChanges, qualifiedName } from '../../compare/changes.js';
import { judgeRetypedColumns } from '../../compare/retyped-columns.js';
import { stillResolves } from '../../compare/still-resolves.js';
import { directUses, missingByOid, type StoredUse, treeFacts } from '../../compare/stored-uses.js';
import { successorsOf } from '../../compare/successors.js';
import { type Database, newVersionOf } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Repair } from '../../model/repair.js';
import { allFindings, type Check } from '../check.js';
import { misplacedColumns } from './shifted-columns.js';

export const removedBuiltins: Check = {
  id: 'removed-builtins',
  description: 'views, expressions and privileges that refer to built-ins which the new server lacks',
  allClear: 'no stored object refers to a removed built-in',
  begin: () => ({
    database: (database) =>
      allFindings(
        usesOfMissing(database),
        shiftedRowSources(database),
        judgeRetypedColumns(database),
        privilegesOnMissing(database),
      ),
  }),
};

async function usesOfMissing(database: Database): Promise<Draft[]> {
  const { servers, session } = database;
  const [{ uses }, direct] = await Promise.all([treeFacts(database), directUses(database)]);
  const broken: StoredUse[] = [];
  // The polymorphic ones are the upgrade tool's own rule, and belong to `blockers`.
  for (const use of [...uses, ...direct.filter(({ isPolymorphic }) => !isPolymorphic)]) {
    if (!use.overload || !(await stillResolves(servers, use.overload))) broken.push(use);
  }
  const found = uniqueBy(
    await identify(session, broken),
    ({ named, subject }) => `${named.objectType} ${named.object} ${subject}`,
  );
  return Promise.all(
    found.map(async ({ named, what, subject, ...ref }): Promise<Draft> => {
      const consequence =
        what === 'setting' ? 'using it will fail after the upgrade' : 'the upgrade will fail when it restores this';
      const successor = (await successorsOf(servers)).of(what, subject);
      const how = successor ? `with ${successor} in place of ${subject}` : `without ${subject}`;
      return {
        ...named,
        kind: `removed-${what}`,
        severity: 'error',
        subject,
        message: `It uses the ${what} ${subject}, which ${newVersionOf(servers)} does not have, so ${consequence}.`,
        remedy: remedyFor(named, how),
        // Creating it again would succeed, and mend nothing.
        repairs: what === 'setting' ? [] : await repairsFor(database, ref, named),
      };
    }),
  );
}

async function shiftedRowSources(database: Database): Promise<Draft[]> {
  const findings: Draft[] = [];
  for (const { named, source, ...ref } of await identify(
    database.session,
    (await treeFacts(database)).reshapedSources,
  )) {
    const rule = await readRule(database.session, ref);
    const misplaced = misplacedColumns(source, rule?.definition ?? '');
    if (rule && misplaced.length === 0) continue;
    const which = misplaced.length > 0 ? misplaced.slice(0, 5).join(', ') : 'some of them';
    findings.push({
      ...named,
      kind: 'shifted-columns',
      severity: misplaced.length > 0 ? 'error' : 'warning',
      subject: qualifiedName(source),
      message: `It reads the columns of ${qualifiedName(source)} by position, and ${newVersionOf(database.servers)} moves or drops ${which}: the restore will fail, or it will read other columns.`,
      remedy: remedyFor(named, 'from its source text'),
      repairs: await repairsFor(database, ref, named),
    });
  }
  return findings;
}

async function privilegesOnMissing({ session, servers }: Database): Promise<Draft[]> {
  const [missing, { reshaped }] = await Promise.all([missingByOid(servers), builtinChanges(servers)]);
  const changes = await findChangedPrivileges(session, {
    functions: [...missing.functions.keys()],
    types: [...missing.types.keys()],
    relations: [...missing.relations.keys()],
    narrowed: reshaped
      .filter(({ kind, lostColumns }) => kind === 'relation' && lostColumns.length > 0)
      .map(({ oid }) => oid),
  });
  const doomed = changes.filter(
    ({ objectId, subId }) =>
      !reshaped.some(({ kind, oid }) => kind === 'relation' && oid === objectId) ||
      missing.columns.has(`${objectId}.${subId}`),
  );
  if (doomed.length === 0) return [];
  const successors = await successorsOf(servers);
  const regrant = ({ column, objectId, subId }: PrivilegeChange): string => {
    const use = column ? missing.columns.get(`${objectId}.${subId}`) : missing.functions.get(objectId);
    const successor = use && successors.of(use.what, use.subject);
    return successor ? `, and grant them on ${successor} afterwards` : '';
  };
  return [...groupBy(doomed, ({ named }) => named.object).values()].map((group) => ({
    ...group[0].named,
    kind: 'privileges-on-removed',
    severity: 'error',
    subject: group[0].named.object,
    message: `Its privileges were changed for ${unique(group.map(({ grantee }) => grantee ?? 'PUBLIC')).join(', ')}, and ${newVersionOf(servers)} does not have it, so the upgrade will fail when it repeats the GRANT or REVOKE.`,
    remedy: `put its privileges back to the default before the upgrade${regrant(group[0])}.`,
    repairs: [resetOf(group[0])],
  }));
}

function resetOf({ classId, named: { objectType, object }, column }: PrivilegeChange): Repair {
  const on = objectType === 'type' ? 'TYPE' : classId === PG_PROC ? 'ROUTINE' : 'TABLE';
  return { kind: 'reset-privileges', on, name: column ? object.slice(0, object.lastIndexOf('.')) : object, column };
}

function remedyFor({ extension }: NamedObject, how: string): string {
  return extension
    ? `update the extension ${extension} before the upgrade, or drop it and create it again afterwards. A drop destroys its own tables, and with CASCADE your columns of its types: copy those out first.`
    : `save its definition and any data that it holds, drop it (not with CASCADE) before the upgrade, and create it again afterwards ${how}.`;
}

async function repairsFor({ session }: Database, ref: ObjectRef, named: NamedObject): Promise<Repair[]> {
  const rule = named.objectType === 'view' && !named.extension ? await readRule(session, ref) : undefined;
  return rule ? [{ kind: 'drop-view', view: rule.relation }] : [];
}
