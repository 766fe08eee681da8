import { type Circumstances, imposedOn } from '../cluster/imposed-settings.js';
import { commandOf, type Installation } from '../cluster/installation.js';
import type { Launch } from '../system/child.js';
import type { ProgramRole } from '../system/names.js';
import type { DatabaseName, Endpoint } from './endpoint.js';

const LOGIN_VARIABLES = /^(PG|LT)(PASSWORD|PASSFILE|SSL\w+)$/;

/** A URI can spell any name, whatever its bytes. */
export function percentEncoded(text: string | Buffer): string {
  const bytes = (typeof text === 'string' ? Buffer.from(text) : text).toString('latin1');
  return bytes.replace(/[^\w./-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** For PGOPTIONS. */
export function programOptions(circumstances: Circumstances, target: 'program' | 'twin-tool' = 'program'): string {
  return Object.entries(imposedOn(target, circumstances))
    .map(([name, value]) => `-c ${name}=${value}`)
    .join(' ');
}

/** A dump or restore program, aimed at one database and at nothing that the user's variables could name. */
export function clientCommand(
  installation: Installation,
  role: ProgramRole,
  endpoint: Endpoint,
  database: DatabaseName,
  args: string[],
): Launch {
  const { host, port, user, isLive } = endpoint;
  const fields = {
    dbname: database.nameBytes ?? database.name,
    host,
    port: String(port),
    user,
    // The dump programs keep their own names, as they do in the upgrade.
    ...(role === 'client' && { application_name: 'lt_upgrade_check' }),
  };
  const uri = `postgresql:///?${Object.entries(fields)
    .map(([name, value]) => `${name}=${percentEncoded(value)}`)
    .join('&')}`;
  const kept = Object.entries(installation.env).filter(
    ([name]) => !/^(PG|LT)[A-Z]/.test(name) || (isLive && LOGIN_VARIABLES.test(name)),
  );
  // The upgrade tool lifts a database's read-only default too. The dump makes its own transaction read-only.
  const PGOPTIONS = `-c default_transaction_read_only=off ${programOptions(endpoint)}`;
  const env = { ...Object.fromEntries(kept), PGOPTIONS, LTOPTIONS: PGOPTIONS };
  return { ...commandOf(installation, role, ['--no-password', `--dbname=${uri}`, ...args]), env };
}
