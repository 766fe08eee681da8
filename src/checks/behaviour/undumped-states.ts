// States of the user's own objects that a dump may not write down. Each is looked for again on the upgraded twin.

import { type Branch, censusOf, unionOf } from '../../catalog/census.js';
import { openDatabase } from '../../catalog/databases.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import type { Database, DatabaseInfo, Servers } from '../../model/context.js';
import { onBoth, serversOf } from '../../model/sides.js';
import { type Session, withSession } from '../../pg/session.js';
import { OWN_ROLE_PREFIX } from '../../twin/lab/owner-login.js';
import type { Uses } from './change.js';

export interface UndumpedState {
  state: keyof typeof LOSSES;
  objectType: string;
  object: string;
}

const AGAIN = 'do it again after the upgrade.';

const LOSSES = {
  'disabled-foreign-key': {
    message: "This foreign key's triggers are disabled, and the upgrade enables them, so it will be enforced again.",
    remedy: 'drop the constraint if it is not wanted, or disable its triggers again afterwards.',
  },
  'invalid-unique-index': {
    message: 'This invalid index still refuses duplicates, and the upgrade leaves it out.',
    remedy: 'REINDEX it before the upgrade, or drop it.',
  },
  'extension-owner': {
    message: 'The upgrade gives this extension to the install user, so its owner can no longer update or drop it.',
    remedy: 'have a superuser do that from then on, or create it again as its owner.',
  },
  'row-type-privileges': { message: "The upgrade resets the privileges on this relation's row type.", remedy: AGAIN },
  'in-information-schema': {
    message: 'The upgrade makes information_schema anew, without what you have put in it.',
    remedy: 'move it to a schema of your own.',
  },
  membership: { message: 'The upgrade does not copy this membership.', remedy: 'grant it again after the upgrade.' },
  'shared-builtin': {
    message: 'The upgrade does not copy options, privileges or settings of a built-in tablespace or of template0.',
    remedy: AGAIN,
  },
};

const listed = (state: keyof typeof LOSSES, rest: string): string =>
  `select '${state}'::text as state, i.type as "objectType", i.identity as object
     from (select o.tableoid as catalog, o.oid ${rest}) found, pg_identify_object(catalog, oid, 0) i`;

const INFORMATION_SCHEMA = `(select oid from pg_namespace where nspname = 'information_schema')`;
const OWN = `o.oid >= ${FIRST_USER_OID}`;

const IN_DATABASE: Branch[] = [
  [
    'pg_trigger',
    listed(
      'disabled-foreign-key',
      `from pg_constraint o where contype = 'f' and o.oid in (select tgconstraint from pg_trigger where tgisinternal and tgenabled <> 'O')`,
    ),
  ],
  [
    'pg_class',
    listed(
      'invalid-unique-index',
      `from pg_class o where o.oid in (select indexrelid from pg_index where indisunique and indisready and not indisvalid) and relkind = 'i'`,
    ),
  ],
  [
    'pg_extension',
    listed('extension-owner', `from pg_extension o where extowner in (select oid from pg_authid where not rolsuper)`),
  ],
  ['pg_class', listed('row-type-privileges', `from pg_type o where ${OWN} and typrelid <> 0 and typacl is not null`)],
  [
    'pg_class',
    listed(
      'in-information-schema',
      `from pg_class o where ${OWN} and relnamespace = ${INFORMATION_SCHEMA} and relkind in ('r', 'v', 'm', 'S', 'p')`,
    ),
  ],
  ['pg_proc', listed('in-information-schema', `from pg_proc o where ${OWN} and pronamespace = ${INFORMATION_SCHEMA}`)],
];

const IN_CLUSTER = `
  select 'membership'::text as state, 'membership'::text as "objectType",
         concat('of ', m.rolname, ' in ', r.rolname, case when admin_option then ' with admin option' end) as object
    from pg_auth_members join pg_authid r on r.oid = roleid join pg_authid m on m.oid = member
   where not m.rolname::text ^@ '${OWN_ROLE_PREFIX}'
  union all select 'shared-builtin', 'tablespace', concat(spcname, ' (', entry, ')')
    from pg_tablespace, unnest(spcoptions || spcacl::text[]) entry where oid < ${FIRST_USER_OID}
  union all select 'shared-builtin', 'database', concat('template0 (', split_part(entry, '=', 1), ')')
    from pg_db_role_setting, unnest(setconfig) entry where setdatabase = (select oid from pg_database where datname = 'template0')`;

export async function findUndumpedStates(database: Database): Promise<UndumpedState[]> {
  const census = await censusOf(database);
  const isEmpty = census.mostTables === 0 && census.routines === 0 && !census.has('pg_extension');
  return isEmpty ? [] : database.session.rows<UndumpedState>(unionOf(census, IN_DATABASE));
}

function lostAmong(before: UndumpedState[], after: UndumpedState[], database?: string): Uses {
  // Each server quotes other words.
  const key = ({ state, object }: UndumpedState): string => `${state} ${object.replaceAll('"', '')}`;
  const kept = new Set(after.map(key));
  return before
    .filter((each) => !kept.has(key(each)))
    .map(({ state, ...named }) => [{ id: state, ...LOSSES[state] }, [{ database, ...named }]]);
}

export async function lostInDatabase(twin: Servers, info: DatabaseInfo, before: UndumpedState[]): Promise<Uses> {
  if (before.length === 0) return [];
  const read = (session: Session): Promise<UndumpedState[]> =>
    session.rows(IN_DATABASE.map(([, sql]) => sql).join(' union all '));
  return lostAmong(
    before,
    await withSession(openDatabase(twin.runtime, twin.newServer.endpoint, info), read),
    info.name,
  );
}

export async function lostInCluster(twin: Servers): Promise<Uses> {
  return lostAmong(...(await onBoth(serversOf(twin), ({ session }) => session.rows<UndumpedState>(IN_CLUSTER))));
}
