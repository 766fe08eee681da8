import { FIRST_USER_OID } from '../cluster/oids.js';
import type { Session } from '../pg/session.js';
import { SIGNATURE_PARTS, type SignatureParts, signatureOf } from './routines.js';

export interface RoutineDetails extends RoutineTypes {
  oid: number;
  /** The role's OID. */
  owner: number;
  /** The type of each result column. Null for a domain, which a description shows as its base type. */
  resultTypes: (number | null)[] | null;
}

const DETAILS = `
  select p.oid, proowner as owner, coalesce(proargnames, '{}') as "parameterNames",
         array(select format_type(t, null) from unnest(coalesce(proallargtypes, proargtypes::oid[])) t) as "parameterTypes",
         case when prorettype = 'trigger'::regtype then (select min(tgrelid)::regclass::text from pg_trigger where tgfoid = p.oid) end as "triggerRow",
         case when proretset then (
           select array_agg(case when t.typtype not in ('d', 'p') then t.oid end order by number) from (
             select type, number from unnest(proallargtypes, proargmodes) with ordinality a(type, mode, number)
              where mode in ('o', 'b', 't') and r.typrelid = 0
             union all select atttypid, attnum from pg_attribute
              where attrelid = r.typrelid and attrelid >= ${FIRST_USER_OID} and attnum > 0 and not attisdropped
             union all select r.oid, 1 where r.typtype not in ('c', 'p') and not coalesce(proargmodes && '{o,b,t}', false)
           ) columns join pg_type t on t.oid = columns.type) end as "resultTypes"
    from pg_proc p join pg_type r on r.oid = prorettype where p.oid = any($1)`;

export async function readRoutineDetails(session: Session, oids: number[]): Promise<Map<number, RoutineDetails>> {
  return new Map((await session.rows<RoutineDetails>(DETAILS, [oids])).map((row) => [row.oid, row]));
}

/** The function that checks a body, for the languages where checking runs none of it. */
export async function readValidators(session: Session): Promise<Map<string, string>> {
  const rows = await session.rows<{ language: string; validator: string }>(`
    select lanname as language, format('%s.%I', pronamespace::regnamespace, proname) as validator
      from pg_language join pg_proc p on p.oid = lanvalidator where lanname in ('sql', 'plpgsql', 'plorasql')`);
  return new Map(rows.map(({ language, validator }) => [language, validator]));
}

/** The upgrade does not keep routines' OIDs, and each server quotes other words. */
export function signatureKey(signature: string): string {
  return signature.replaceAll('"', '');
}

export async function readRoutineOids(session: Session): Promise<Map<string, number>> {
  const oids = new Map<string, number>();
  await session.each<SignatureParts & { oid: number }>(
    `select oid, ${SIGNATURE_PARTS} from pg_proc where oid >= ${FIRST_USER_OID}`,
    (row) => oids.set(signatureKey(signatureOf(row)), row.oid),
  );
  return oids;
}

/** What the catalog knows of a routine's variables. */
export interface RoutineTypes {
  /** Of every parameter, in order. */
  parameterTypes: string[];
  parameterNames: string[];
  /** The row type of NEW and OLD, if a trigger uses the routine. */
  triggerRow: string | null;
}
