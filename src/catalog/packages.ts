import { FIRST_USER_OID } from '../cluster/oids.js';
import { groupBy, unique } from '../collections.js';
import type { Session } from '../pg/session.js';
import { PLAIN_SQL } from '../sql/lexer.js';
import { MAX_ROUTINE_BYTES } from '../sql/program.js';
import { tokenize } from '../sql/tokens.js';
import { readUnits, type Unit } from './package-units.js';
import type { StoredCode } from './routines.js';
import { type Relation, TRUSTED_RELATIONS } from './trusted-relations.js';

export interface PackageSources {
  /** Packages, types and their bodies. */
  sources: StoredCode[];
  /** Every package that is known of, with or without its source. */
  packages: { schema: string | null; name: string }[];
  /** Why some source is not among them. */
  unreadable: string[];
}

const RELATION_NAMES = '^((dba|all)_(source|objects)|(pg|lt)_(\\w+_)?packages?|lt_namespace_ext)$';

const BUILTIN_SCHEMAS = `
  select lower(nspname) as name from pg_namespace n
   where nspname <> 'public' and (oid < ${FIRST_USER_OID}
         or exists (select from pg_depend where (classid, objid, deptype) = (n.tableoid, n.oid, 'e')))`;

/** Which releases have which catalog or view is not documented, so this goes by those that are really there. */
export async function readPackageSources(session: Session): Promise<PackageSources> {
  const relations = await session.rows<Relation>(TRUSTED_RELATIONS, [RELATION_NAMES]);
  if (relations.length === 0) return { sources: [], packages: [], unreadable: [] };
  const builtin = new Set(await session.column(BUILTIN_SCHEMAS));
  // A catalog tells what is built in by its OID. A view has only names to go by.
  const isOwn = ([{ from, schema, name, isBuiltin }]: [Unit, ...Unit[]]): boolean =>
    from === 'catalog' ? !isBuiltin : !builtin.has(schema?.toLowerCase() ?? '') && !builtin.has(name.toLowerCase());
  const { units: all, failures } = await readUnits(session, relations);
  const sources: StoredCode[] = [];
  const missing: string[] = [];
  const packages: PackageSources['packages'] = [];
  for (const units of sameObjects(all).filter(isOwn)) {
    const [{ schema, name }] = units;
    if (units.some(({ type }) => type.startsWith('PACKAGE'))) packages.push({ schema, name });
    for (const [type, parts] of groupBy(units, (unit) => unit.type)) {
      const source = parts.find(({ text }) => text?.trim());
      // Findings have always been named as the view has it, and their ids depend on that.
      if (source) sources.push(toStoredCode(source, parts.find(({ from }) => from === 'source view') ?? source));
      else if (type !== 'TYPE' && parts.some(({ from }) => from !== 'catalog'))
        missing.push(`${type.toLowerCase()} ${name}`);
    }
    if (lacksBody(units)) missing.push(`the body of ${name}`);
  }
  const unreadable = [...failures, ...unique(missing).map((what) => `no catalog or view shows the source of ${what}`)];
  return { sources, packages, unreadable };
}

/** Gathers the units of each package or type. A view's owner may be its schema or its role, in any letter case. */
function sameObjects(units: Unit[]): [Unit, ...Unit[]][] {
  const isAlike = (one: string | null | undefined, other: string | null): boolean =>
    one?.toLowerCase() === other?.toLowerCase();
  const belongsWith = (first: Unit, unit: Unit): boolean =>
    first.from === unit.from
      ? first.schema === unit.schema && first.name === unit.name
      : !first.schema || !unit.schema || isAlike(first.schema, unit.schema) || isAlike(first.role, unit.schema);
  const namesakes = groupBy(units, ({ name, type }) => `${type.split(' ')[0]} ${name.toLowerCase()}`);
  return [...namesakes.values()].flatMap((candidates) => {
    const groups: [Unit, ...Unit[]][] = [];
    for (const unit of candidates) {
      const isTaken = (group: Unit[]): boolean =>
        group.some(({ from, type }) => from === unit.from && type === unit.type);
      const group = groups.find((members) => belongsWith(members[0], unit) && !isTaken(members));
      if (group) group.push(unit);
      else groups.push([unit]);
    }
    return groups;
  });
}

/** Only a view shows it, and declares routines that nothing defines. A catalog or a list would know if it has no body. */
function lacksBody(units: Unit[]): boolean {
  const [{ from, type, text } = {}, more] = units;
  if (more || from !== 'source view' || type?.endsWith('BODY')) return false;
  const words = tokenize(text ?? '', { ...PLAIN_SQL, language: 'plorasql', oracle: true }).map(({ key }) => key);
  return (words.includes('function') || words.includes('procedure')) && !words.includes('begin');
}

function toStoredCode({ type, text }: Unit, { schema, name }: Unit): StoredCode {
  return {
    objectType: type.toLowerCase(),
    object: schema ? `${schema}.${name}` : name,
    place: { schema, name },
    language: 'plorasql',
    text: text && text.length <= MAX_ROUTINE_BYTES ? text : null,
  };
}
