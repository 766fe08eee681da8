import type { Session } from '../pg/session.js';
import { quoteLiteral, quoteName } from '../sql/quote.js';
import { type Grant, granting, grantsIn } from './grants.js';
import { literalTypesIn } from './literals.js';
import type { Helpers } from './session.js';

/** All that goes when a view is dropped. */
interface ViewFacts {
  /** With its schema, and quoted. */
  name: string;
  options: string | null;
  query: string;
  owner: string;
  hasOwnGrants: boolean;
  grants: Grant[];
  typeGrants: Grant[];
  sequences: { name: string; column: string }[];
  /** Statements for its defaults, rules, triggers, comments and security labels. */
  extras: string[];
}

export interface ViewDefinition extends ViewFacts {
  oid: number;
  state: string;
  literalTypes: number[];
  /** A role that granted something on it and can no longer name it. */
  lockedOutGrantor: string | null;
}

const PARTS = `
  select c.tableoid, c.oid, 0, format('VIEW %s', c.oid::regclass)
  union all select c.tableoid, c.oid, attnum, format('COLUMN %s.%I', c.oid::regclass, attname) from pg_attribute where attrelid = c.oid
  union all select 'pg_type'::regclass, c.reltype, 0, format('TYPE %s', c.oid::regclass)
  union all select tableoid, oid, 0, format('RULE %I ON %s', rulename, c.oid::regclass) from pg_rewrite where ev_class = c.oid
  union all select tableoid, oid, 0, format('TRIGGER %I ON %s', tgname, c.oid::regclass) from pg_trigger where tgrelid = c.oid`;

const EXTRAS = `
  select 1, format('ALTER VIEW %s ALTER COLUMN %I SET DEFAULT %s;', c.oid::regclass, attname, pg_get_expr(adbin, adrelid))
    from pg_attrdef join pg_attribute on (attrelid, attnum) = (adrelid, adnum) where adrelid = c.oid
  union all select 2, pg_get_ruledef(oid) from pg_rewrite where ev_class = c.oid and rulename <> '_RETURN'
  union all select 3, concat(pg_get_triggerdef(oid), ';') from pg_trigger where tgrelid = c.oid
  union all select 4, statement from (${PARTS}) parts(classid, objid, subid, target), lateral (
    select format('COMMENT ON %s IS %L;', target, description) from pg_description where (objoid, classoid, objsubid) = (objid, classid, subid)
    union all select format('SECURITY LABEL FOR %I ON %s IS %L;', provider, target, label)
      from pg_seclabel where (objoid, classoid, objsubid) = (objid, classid, subid)
    union all select format('ALTER %s DEPENDS ON EXTENSION %I;', target, extname) from pg_depend d join pg_extension e on e.oid = refobjid
     where (d.classid, d.objid, d.objsubid, deptype) = (parts.classid, parts.objid, subid, 'x') offset 0) s(statement)`;

const LISTS = `select 0, null::name, coalesce(c.relacl, acldefault('r', c.relowner))
  union all select attnum, attname, attacl from pg_attribute where attrelid = c.oid and attacl is not null`;

/** Of the view `c`. Every name in it is quoted, because the new server may reserve more words. */
const FACTS = `jsonb_build_object(
  'name', c.oid::regclass::text, 'query', pg_get_viewdef(c.oid), 'owner', pg_get_userbyid(c.relowner),
  'options', (select string_agg(format('%I = %L', option_name, option_value), ', ') from pg_options_to_table(c.reloptions)),
  'hasOwnGrants', coalesce(c.relacl::text <> acldefault('r', c.relowner)::text, false),
  'grants', ${grantsIn(LISTS, 'c.relowner')},
  'typeGrants', ${grantsIn('select 0, null::name, typacl from pg_type where oid = c.reltype', 'c.relowner')},
  'sequences', array(select jsonb_build_object('name', objid::regclass::text, 'column', attname)
      from pg_depend join pg_attribute on (attrelid, attnum) = (refobjid, refobjsubid)
     where (refclassid, refobjid, classid, deptype) = (c.tableoid, c.oid, c.tableoid, 'a') order by objid::regclass::text collate "C"),
  'extras', array(select statement from (${EXTRAS}) extras(rank, statement) order by rank, statement collate "C"))`;

const TREES = `select unnest(array[ev_action::text, ev_qual::text]) from pg_rewrite where ev_class = c.oid
  union all select adbin::text from pg_attrdef where adrelid = c.oid union all select tgqual::text from pg_trigger where tgrelid = c.oid`;

const DEFINITIONS = `
  select c.oid, facts, md5(facts::text) as state, ${literalTypesIn(TREES)} as "literalTypes",
         (select pg_get_userbyid(grantor) from (${LISTS}) lists(position, name, items), aclexplode(nullif(items, '{}'))
           where grantor <> c.relowner and not has_schema_privilege(grantor, c.relnamespace, 'usage') limit 1) as "lockedOutGrantor"
    from pg_class c, lateral (select ${FACTS} offset 0) f(facts) where c.oid = any($1)`;

export const VIEW_HELPERS: Helpers = {
  view_state: `CREATE FUNCTION pg_temp.view_state(text) RETURNS text LANGUAGE plpgsql SET quote_all_identifiers = on AS $$
BEGIN RETURN (select md5(${FACTS}::text)
  from pg_class c where c.oid = to_regclass($1));
END $$;`,

  forget_default_privileges: `-- A new view gets today's default privileges, which the dropped one may never have had.
CREATE PROCEDURE pg_temp.forget_default_privileges(target regclass) LANGUAGE plpgsql AS $$
DECLARE roles text := (SELECT string_agg(CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, ', ')
                         FROM pg_class, aclexplode(nullif(relacl, '{}')) WHERE oid = target);
BEGIN
  IF roles IS NOT NULL THEN EXECUTE format('REVOKE ALL ON %s FROM %s', target, roles); END IF;
  IF (SELECT relacl IS NOT NULL FROM pg_class WHERE oid = target) THEN
    EXECUTE format('GRANT ALL ON %s TO %s', target, (SELECT relowner::regrole FROM pg_class WHERE oid = target));
  END IF;
END $$;`,
};

/** The session must have nothing else under way, because this changes a setting meanwhile. */
export async function readViewDefinitions(session: Session, views: number[]): Promise<Map<number, ViewDefinition>> {
  await session.rows('set quote_all_identifiers = on');
  try {
    const rows = await session.rows<Omit<ViewDefinition, keyof ViewFacts> & { facts: ViewFacts }>(DEFINITIONS, [views]);
    return new Map(rows.map(({ facts, ...rest }) => [rest.oid, { ...facts, ...rest }]));
  } finally {
    await session.rows('reset quote_all_identifiers');
  }
}

/** No CASCADE: if something has come to depend on them since the check, this fails and drops nothing. */
export function dropping(views: ViewDefinition[]): string[] {
  return [
    ...views.flatMap(({ sequences }) => sequences.map(({ name }) => `ALTER SEQUENCE ${name} OWNED BY NONE;`)),
    `DROP VIEW ${views.map(({ name }) => name).join(', ')};`,
  ];
}

/** `everyPrivilege` is what ALL meant on the old server. The new one may give more under that word. */
export function creating(views: ViewDefinition[], everyPrivilege: number): string[] {
  const asAll = (privileges: string[]): string[] => (privileges.length === everyPrivilege ? ['ALL'] : privileges);
  const rest = ({ name, owner, hasOwnGrants, grants, typeGrants, sequences, extras }: ViewDefinition): string[] => [
    `ALTER VIEW ${name} OWNER TO ${quoteName(owner)};`,
    `CALL pg_temp.forget_default_privileges(${quoteLiteral(name)});`,
    ...(hasOwnGrants ? [`REVOKE ALL ON TABLE ${name} FROM ${quoteName(owner)};`] : []),
    ...granting(
      { on: 'TABLE', name },
      grants.filter(({ column }) => hasOwnGrants || column),
      asAll,
    ),
    ...(typeGrants.length > 0 ? [`REVOKE ALL ON TYPE ${name} FROM PUBLIC, ${quoteName(owner)};`] : []),
    ...granting({ on: 'TYPE', name }, typeGrants),
    ...sequences.map((sequence) => `ALTER SEQUENCE ${sequence.name} OWNED BY ${name}.${quoteName(sequence.column)};`),
    ...extras,
  ];
  return [
    ...views.map(
      ({ name, options, query }) => `CREATE VIEW ${name}${options ? ` WITH (${options})` : ''} AS\n${query}`,
    ),
    ...views.flatMap(rest),
  ];
}
