import { FIRST_USER_OID } from '../cluster/oids.js';
import { groupBy } from '../collections.js';
import type { Session } from '../pg/session.js';
import { quoteName } from '../sql/quote.js';
import type { Relation } from './trusted-relations.js';
import { orRefusal } from './unreadable-catalogs.js';

/** A specification or a body, as one catalog or view has it. */
export interface Unit {
  from: 'catalog' | 'source view' | 'list';
  schema: string | null;
  role?: string | null;
  name: string;
  /** PACKAGE, PACKAGE BODY, TYPE or TYPE BODY. */
  type: string;
  text?: string | null;
  isBuiltin?: boolean;
}

interface Reading {
  units: Unit[];
  failures: string[];
}

const UNIT_TYPES = `('PACKAGE', 'PACKAGE BODY', 'TYPE', 'TYPE BODY')`;

/** The documented catalogs, and the columns that hold a specification and a body. */
const CATALOGS: Record<string, { name: string; texts: [string, string] }> = {
  lt_package: { name: 'pkgname', texts: ['pkgspec', 'pkgbody'] },
  lt_namespace_ext: { name: 'nspname', texts: ['nspheadsrc', 'nspbodysrc'] },
};

/** The catalogs' units come first. A relation that fails costs only its own. */
export async function readUnits(session: Session, relations: Relation[]): Promise<Reading> {
  const ending = (pattern: RegExp): Relation[] => relations.filter(({ name }) => pattern.test(name));
  const [views, lists, catalogs] = await Promise.all([
    firstThatAnswers(ending(/_source$/), (view) => readSourceView(session, view)),
    firstThatAnswers(ending(/_objects$/), (list) => readList(session, list)),
    Promise.all(ending(/package|_ext$/).map((catalog) => readCatalog(session, catalog))),
  ]);
  const units = [...catalogs, views, lists].flatMap((reading) => reading.units);
  // A view that shows source stands in for a catalog whose columns we do not know.
  const stillFailing = views.units.length > 0 ? catalogs.filter(({ isUnknown }) => !isUnknown) : catalogs;
  return { units, failures: [...stillFailing, views, lists].flatMap(({ failures }) => failures) };
}

function column({ columns }: Relation, ...candidates: string[]): string | undefined {
  const found = candidates.map((candidate) => columns.find((name) => name.toLowerCase() === candidate)).find(Boolean);
  return found && quoteName(found);
}

function lacking({ qualified, columns }: Relation, what: string): Reading {
  return { units: [], failures: [`${qualified} has no columns for ${what} (it has ${columns.join(', ')})`] };
}

async function select(session: Session, { qualified }: Relation, sql: string): Promise<Reading> {
  const units = await orRefusal(session.rows<Unit>(sql));
  return units instanceof Error
    ? { units: [], failures: [`${qualified} cannot be read: ${units.message}`] }
    : { units, failures: [] };
}

async function firstThatAnswers(views: Relation[], read: (view: Relation) => Promise<Reading>): Promise<Reading> {
  const failures: string[] = [];
  for (const view of views) {
    const reading = await read(view);
    if (reading.failures.length === 0) return reading;
    failures.push(...reading.failures);
  }
  return { units: [], failures };
}

function selectFromView(view: Relation, from: Unit['from'], more = ''): string | undefined {
  const name = column(view, 'name', 'object_name');
  const type = column(view, 'type', 'object_type');
  const owner = column(view, 'owner', 'schema', 'schema_name') ?? 'null';
  if (!name || !type) return undefined;
  return `select ${owner}::text as schema, ${name}::text as name, upper(${type}::text) as type, '${from}' as from ${more}
            from ${view.qualified} where upper(${type}::text) in ${UNIT_TYPES} and ${name} is not null`;
}

async function readList(session: Session, list: Relation): Promise<Reading> {
  const sql = selectFromView(list, 'list');
  return sql ? select(session, list, `${sql} group by 1, 2, 3`) : lacking(list, 'a name and a type');
}

async function readSourceView(session: Session, view: Relation): Promise<Reading> {
  const text = column(view, 'text', 'source', 'source_text', 'src');
  const line = column(view, 'line', 'line_number', 'lineno') ?? '1';
  const sql = text && selectFromView(view, 'source view', `, ${text}::text as text, ${line}::numeric as line`);
  if (!sql) return lacking(view, 'a name, a type and the text');
  const { units: rows, failures } = await select(session, view, `${sql} order by 1, 2, 3, 6`);
  const units = [...groupBy(rows, ({ schema, name, type }) => JSON.stringify([schema, name, type])).values()].map(
    (lines) => ({ ...lines[0], text: lines.map((row) => (row.text ?? '').replace(/\n$/, '')).join('\n') }),
  );
  return { units, failures };
}

async function readCatalog(session: Session, catalog: Relation): Promise<Reading & { isUnknown?: boolean }> {
  const layout = CATALOGS[catalog.name];
  const oid = column(catalog, 'oid');
  const name = layout && column(catalog, layout.name);
  const texts = layout?.texts.map((text) => column(catalog, text)) ?? [];
  const reading =
    name && texts.some(Boolean) ? await select(session, catalog, selectFromCatalog(catalog, name, texts)) : undefined;
  if (reading && texts.every(Boolean)) return reading;
  const any = await select(
    session,
    catalog,
    `select from ${catalog.qualified} where ${oid ?? FIRST_USER_OID} >= ${FIRST_USER_OID} limit 1`,
  );
  const lost = `${catalog.qualified} lists packages or types, has no column ${layout ? [layout.name, ...layout.texts].filter((one) => !column(catalog, one)).join(' or ') : 'that we know'}, and no view shows their source`;
  return {
    units: reading?.units ?? [],
    failures: [...(reading?.failures ?? []), ...any.failures, ...(any.units.length > 0 ? [lost] : [])],
    isUnknown: true,
  };
}

function selectFromCatalog(catalog: Relation, name: string, texts: (string | undefined)[]): string {
  const of = (field: string): string => (column(catalog, field) ? `c.${column(catalog, field)}` : 'null');
  const isType = catalog.name === 'lt_package' ? 'false' : `coalesce(${of('nsptype')}::text = 't', true)`;
  const namespace = `coalesce(${of('pkgnamespace')}::oid, (select typnamespace from pg_type where oid = ${of('nspobjecttype')}::oid))`;
  const isMember = `exists (select from pg_depend where objid in (${of('oid')}::oid, ${of('nspobjecttype')}::oid) and deptype = 'e')`;
  const parts = texts.flatMap((text, at) => (text ? [`(${at === 1}, c.${text}::text)`] : []));
  return `select 'catalog' as from, (select nspname from pg_namespace where oid = ${namespace}) as schema,
                 (select rolname from pg_authid where oid = ${of('pkgowner')}::oid) as role, c.${name}::text as name,
                 concat_ws(' ', case when ${isType} then 'TYPE' else 'PACKAGE' end, case when part.is_body then 'BODY' end) as type,
                 part.source as text, ${of('oid')}::oid < ${FIRST_USER_OID} or ${isMember} as "isBuiltin"
            from ${catalog.qualified} c, lateral (values ${parts.join(', ')}) part(is_body, source)
           where c.${name} is not null and (${isType} or ${catalog.name === 'lt_package'} or part.source is not null)`;
}
