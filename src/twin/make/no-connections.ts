// No server of the twin can open a connection through libpq, as dblink, postgres_fdw and Citus do, sealed or not.
//
// Every program is told to use a service that stands in a file in its working folder. The upgrade tool and the clients
// find it there. A server works in its data folder, finds no such file, and libpq gives up before it connects.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const SERVICE_FILE = 'a-twin-connects-to-no-other-server';

const SERVICE = 'twin';

export const SERVICE_VARIABLES = Object.fromEntries(
  ['PG', 'LT'].flatMap((prefix) => [
    [`${prefix}SERVICE`, SERVICE],
    [`${prefix}SERVICEFILE`, SERVICE_FILE],
  ]),
);

/** Lets the programs that work in this folder connect. */
export function allowConnectionsFrom(folder: string): void {
  writeFileSync(join(folder, SERVICE_FILE), `[${SERVICE}]\n`, { mode: 0o600 });
}
