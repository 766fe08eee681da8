import type { Database } from '../model/context.js';
import { type Draft, labelOf } from '../model/draft.js';
import { quoteLiteral, quoteName } from '../sql/quote.js';
import type { Step } from './step.js';

const CATALOGS: Record<string, { keyword: string; prefix: string; catalog: string; hasPrivileges: boolean }> = {
  'event trigger': { keyword: 'EVENT TRIGGER', prefix: 'evt', catalog: 'pg_event_trigger', hasPrivileges: false },
  'foreign-data wrapper': {
    keyword: 'FOREIGN DATA WRAPPER',
    prefix: 'fdw',
    catalog: 'pg_foreign_data_wrapper',
    hasPrivileges: true,
  },
};

/** Gives the install user what only a superuser may own. */
export async function repairOwner({ session }: Database, draft: Draft): Promise<Step[]> {
  const { objectType = '', object, subject: owner } = draft;
  const entry = CATALOGS[objectType];
  if (!entry || !object || !owner) return [];
  const { keyword, prefix, catalog, hasPrivileges } = entry;
  const from = `from ${catalog} where quote_ident(${prefix}name) = ${quoteLiteral(object)}`;
  const { heir, isListed } = await session.row<{ heir: string; isListed: boolean }>(
    `select rolname as heir, ${
      hasPrivileges
        ? `exists (select from aclexplode((select fdwacl ${from})) where r.oid in (grantor, grantee))`
        : 'false'
    } as "isListed" from pg_roles r where oid = 10`,
  );
  if (isListed) {
    const note = `It is not given to ${heir} here: the two roles' privileges on it would merge, and that cannot be undone.`;
    return [{ drafts: [draft], note }];
  }
  const target = `${keyword} ${object}`;
  const role = quoteName(owner);
  const ownerIs = `pg_get_userbyid(${prefix}owner)`;
  const isDemoted = `not (select rolsuper from pg_roles where rolname = ${quoteLiteral(owner)})`;
  // Once the role is a superuser again, undo.sql must not demote it.
  const state = `(select ${ownerIs}::text ${from} and ${isDemoted})`;
  const change = {
    guards: [{ label: `the owner of the ${labelOf(draft)}`, state, seen: owner, mended: heir }],
    before: [
      `ALTER ${target} OWNER TO ${quoteName(heir)};`,
      ...(hasPrivileges ? [`GRANT USAGE ON ${target} TO ${role};`] : []),
    ],
    undo: [
      ...(hasPrivileges ? [`REVOKE USAGE ON ${target} FROM ${role};`] : []),
      '-- Only a superuser can be made its owner. No other session sees the role as one.',
      `ALTER ROLE ${role} SUPERUSER;`,
      `ALTER ${target} OWNER TO ${role};`,
      `ALTER ROLE ${role} NOSUPERUSER;`,
    ],
  };
  return [{ drafts: [draft], change }];
}
