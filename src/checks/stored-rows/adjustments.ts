// What is changed in the twin's catalogs, on both sides alike, for as long as a database is tested.
import { unique, uniqueBy } from '../../collections.js';
import { quoteLiteral } from '../../sql/quote.js';
import { type Edit, setColumn } from '../../twin/lab/catalog-edits.js';
import type { Survey } from './survey.js';

const oids = (list: number[]): string => `'{${list.join(',')}}'::oid[]`;

/** With no list of privileges, all have that one. Our logins are added to the list meanwhile, and must stay in it. */
const grantTemporary = (roles: number[]): Edit => `
  update pg_database set datacl = datacl || array(select makeaclitem(role, datdba, 'TEMPORARY', false) from unnest(${oids(roles)}) role)
   where datname = current_database() and cardinality(datacl) >= 0
  returning format('update pg_database set datacl = datacl[:%s] || datacl[%s:] where oid = %s',
                   cardinality(datacl) - ${roles.length}, cardinality(datacl) + 1, oid) as undo`;

export function adjustmentsFor({ sources, subjects }: Survey): Edit[] {
  const tables = oids([...sources.keys()]);
  // By name, since the upgrade gives routines new OIDs.
  const othersRoutines = uniqueBy(
    subjects.flatMap(({ table, reach }) =>
      reach.routines.filter(({ owner }) => owner !== null && owner !== table[0].owner),
    ),
    ({ label }) => label,
  ).map(({ name, owner }) => `(${quoteLiteral(name)}::name, ${quoteLiteral(owner ?? '')}::name)`);
  const withTriggers = unique(
    subjects.flatMap(({ dependant, table }) => (dependant[0].kind === 'trigger' ? table[0].ownerOid : [])),
  );
  const ofOthers = `(proname, pg_get_userbyid(proowner)) in (values ${othersRoutines.join(', ')})`;
  return [
    // The indexes are empty files, which the planner must not read.
    setColumn('pg_index', 'indisvalid', 'false', `indisvalid and indrelid = any(${tables})`),
    // Each table's owner sees all its rows, as an index does. Policies still bind everybody else.
    setColumn('pg_class', 'relforcerowsecurity', 'false', `relforcerowsecurity and oid = any(${tables})`),
    // A function does not get the rights of another whose table uses it.
    ...(othersRoutines.length > 0 ? [setColumn('pg_proc', 'prosecdef', 'true', ofOthers)] : []),
    // For our own trial of a trigger. Users' code runs read-only, so it cannot use this right.
    ...(withTriggers.length > 0 ? [grantTemporary(withTriggers)] : []),
  ];
}
