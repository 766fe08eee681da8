import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Cluster, stillRuns } from '../cluster/cluster.js';
import { findSocket } from '../cluster/server.js';
import { DEFAULT_PORT } from '../cluster/side.js';
import { codeOf, messageOf, UsageError } from '../errors.js';
import type { Runtime } from '../system/runtime.js';
import type { Endpoint } from './endpoint.js';
import { findPassword, sslMode, tlsOptions } from './libpq-environment.js';
import { logIn, openPrivately, type Server, upgradeUser } from './login.js';

export const LIVE_SERVER_STOPPED = 'the running old server stopped during the check, which did not start it again';
const NOT_LET_IN = '28000';
const TAKES_DIRECT_TLS = 17;

export interface LiveOptions {
  old: { port: number };
  host?: string;
  username?: string;
}

/** Logs in to a cluster that is running, and starts one that is not. */
export function openReal(runtime: Runtime, cluster: Cluster, options: LiveOptions): Promise<Server> {
  return cluster.isRunning ? openLive(runtime, cluster, options) : openPrivately(runtime, cluster, options.username);
}

/** Logs in to the running old server the way that its own clients do. */
export async function openLive(runtime: Runtime, cluster: Cluster, settings: LiveOptions): Promise<Server> {
  const endpoint = liveEndpoint(cluster, settings);
  const server = await logInWithTlsIfNeeded(runtime, endpoint).catch((error: unknown) => {
    runtime.signal.throwIfAborted();
    if (!stillRuns(cluster)) throw new Error(LIVE_SERVER_STOPPED);
    const next =
      codeOf(error) === '42501'
        ? 'The check needs a superuser: name the install user with -U.'
        : 'Check -U, --host, PGPASSWORD or the password file, and pg_hba.conf.';
    throw new UsageError(
      `Cannot log in to the running server at ${endpoint.socket ?? `${endpoint.host}:${endpoint.port}`} as "${endpoint.user}": ${messageOf(error)}. ${next}`,
    );
  });
  try {
    const { id, folder } = await server.session.row<{ id: string; folder: string }>(
      `select system_identifier::text as id, current_setting('data_directory') as folder from pg_control_system()`,
    );
    // Standbys and clones share the identifier, so the folder must match too.
    if (id === cluster.control.systemId && existsSync(folder) && realpathSync(folder) === cluster.dataDir)
      return server;
    throw new UsageError(
      `The server at ${endpoint.host}:${endpoint.port} is not the one that runs ${cluster.dataDir}. Check --host and -p.`,
    );
  } catch (error) {
    await server.close();
    throw error;
  }
}

function liveEndpoint({ pidFile, dataDir, installation }: Cluster, settings: LiveOptions): Endpoint {
  const port = settings.host && settings.old.port !== DEFAULT_PORT ? settings.old.port : (pidFile?.port ?? 0);
  const socketDir = pidFile?.socketDir && !pidFile.socketDir.startsWith('@') && resolve(dataDir, pidFile.socketDir);
  const address = /^(\*|0\.0\.0\.0|::|)$/.test(pidFile?.listenAddress ?? '') ? undefined : pidFile?.listenAddress;
  const host = settings.host ?? (socketDir || address || 'localhost');
  const user = upgradeUser(settings.username);
  const isSocket = host.startsWith('/');
  const password = async (database: string): Promise<string | undefined> =>
    findPassword(isSocket ? [host, 'localhost'] : [host], port, database, user);
  const socket = isSocket && existsSync(host) ? findSocket(host, port) : undefined;
  return { host, port, socket, user, password, major: installation.version.major, isLive: true };
}

/** PGSSLMODE as libpq reads it; the driver would demand a verified certificate even for "prefer". */
async function logInWithTlsIfNeeded(runtime: Runtime, endpoint: Endpoint): Promise<Server> {
  const mode = endpoint.host.startsWith('/') ? 'disable' : sslMode();
  if (mode === 'disable') return logIn(runtime, endpoint);
  // An older server takes no direct TLS, and its own clients do not know the variable.
  const isDirect = process.env.PGSSLNEGOTIATION === 'direct' && endpoint.major >= TAKES_DIRECT_TLS;
  const bindsChannel = process.env.PGCHANNELBINDING === 'require';
  const withTls = (): Promise<Server> => logIn(runtime, { ...endpoint, tls: tlsOptions(), isDirect, bindsChannel });
  if (mode !== 'prefer' && mode !== 'allow') return withTls();
  return withTls().catch((tlsError: unknown) =>
    logIn(runtime, endpoint).catch((error: unknown) => {
      // Where only TLS is let in, the first refusal holds the cause, such as a wrong password.
      const needsTls = codeOf(error) === NOT_LET_IN && !messageOf(tlsError).includes('does not support SSL');
      throw needsTls ? tlsError : error;
    }),
  );
}
