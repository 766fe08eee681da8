// A coordinator of Citus, or of LightDB's canopy, passes DDL and CREATE ROLE on to its workers, and its twin knows their
// addresses. Emptying the table of nodes would break the dump, so the extension's own switch is used.
import type { Session } from '../../pg/session.js';
import { NoTwinError } from '../no-twin.js';

export interface Distribution {
  /** The extension's switch, if the server has one. */
  setting?: string;
  isOff: boolean;
}

/** By its size, since reading a table can run code, and the twin's indexes may be empty files. */
export const NODE_TABLES = `from pg_class c where relname = 'pg_dist_node' and relkind = 'r' and pg_relation_size(c.oid) > 0`;

const EXTENSIONS = `
  select (select extname::text from pg_depend d join pg_extension e on (e.tableoid, e.oid) = (refclassid, refobjid)
           where (d.classid, d.objid, d.deptype) = (c.tableoid, c.oid, 'e')) as name ${NODE_TABLES}`;

const KNOWN_EXTENSIONS = ['citus', 'canopy'];

/** Undefined for a database with no worker nodes. */
export async function readDistribution(session: Session): Promise<Distribution | undefined> {
  const extensions = await session.rows<{ name: string | null }>(EXTENSIONS);
  if (extensions.length === 0) return undefined;
  for (const prefix of [...extensions.map(({ name }) => name ?? ''), ...KNOWN_EXTENSIONS]) {
    const setting = `${prefix}.enable_ddl_propagation`;
    const isOff = /^\w+$/.test(prefix) ? await isSwitchedOff(session, setting) : undefined;
    if (isOff !== undefined) return { setting, isOff };
  }
  return { isOff: false };
}

/** Citus hides it from pg_settings, and any name with a dot takes a value. Only a real switch shows `false` as `off`. */
async function isSwitchedOff(session: Session, setting: string): Promise<boolean | undefined> {
  const { value } = await session.row<{ value: string | null }>('select current_setting($1, true) as value', [setting]);
  if (value !== 'on' && value !== 'off') return undefined;
  const { shown } = await session.row<{ shown: string }>(`select set_config($1, 'false', true) as shown`, [setting]);
  return shown === 'off' ? value === 'off' : undefined;
}

export function unstoppable(database: string, whyUnsealed = ''): NoTwinError {
  return new NoTwinError(
    `the database ${database} has worker nodes, and no setting keeps a twin from passing commands on to them. Only a sealed twin is safe then, and ${whyUnsealed}`,
  );
}
