import type { ClusterFiles } from '../cluster/cluster.js';
import { commandOf } from '../cluster/installation.js';
import { isFurtherListener } from '../cluster/listeners.js';
import { asServerOptions, type PrivateServer, privateSettings, runtimeFor, startServer } from '../cluster/server.js';
import { unique } from '../collections.js';
import { codeOf, messageOf } from '../errors.js';
import { currentUserName } from '../system/owner.js';
import { runOrThrow } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';
import type { Endpoint } from './endpoint.js';
import { Session } from './session.js';

/** A running server, with a session for the catalogs that all its databases share. */
export interface Server {
  endpoint: Endpoint;
  session: Session;
  /** The database that the session is in. */
  homeDatabase: string;
  close: () => Promise<void>;
}

// A session in template1 would make a live server's CREATE DATABASE wait.
const HOME_DATABASES = ['postgres', 'template1'];
const NO_SUCH_DATABASE = ['3D000', '55000'];
const WRONG_ROLE = ['28000', '42501'];

/** The role that the upgrade tool will log in as. */
export function upgradeUser(username: string | undefined): string {
  return username || process.env.LTUSER || process.env.PGUSER || currentUserName() || 'postgres';
}

export async function logIn(
  runtime: Runtime,
  endpoint: Endpoint,
  stop = async (): Promise<void> => {},
): Promise<Server> {
  let refusal: unknown;
  for (const homeDatabase of HOME_DATABASES) {
    try {
      const session = await Session.open(runtime, endpoint, { name: homeDatabase }, { rawText: true });
      return { endpoint, session, homeDatabase, close: () => session.close().then(stop) };
    } catch (error) {
      if (!NO_SUCH_DATABASE.includes(codeOf(error) ?? '')) throw error;
      refusal = error;
    }
  }
  throw refusal;
}

/** Starts a cluster and logs in as a superuser, whatever the install user is called. */
export async function openPrivately(runtime: Runtime, cluster: ClusterFiles, username?: string): Promise<Server> {
  const likely = new Set([upgradeUser(username), 'postgres', 'lightdb']);
  const server =
    (await tryRoles(runtime, cluster, await startServer(runtime, cluster), likely)) ??
    (await askInstallUser(runtime, cluster).then(async (role) =>
      tryRoles(runtime, cluster, await startServer(runtime, cluster), [role]),
    ));
  if (!server)
    throw new Error(`no superuser can log in to the ${cluster.name} cluster; give one LOGIN and name it with -U`);
  const missed = await openListeners(server);
  if (missed.every((name) => cluster.listeners?.includes(name))) return server;
  await server.close();
  cluster.listeners = unique([...(cluster.listeners ?? []), ...missed]);
  return openPrivately(runtime, cluster, username);
}

/** Those that no look at the programs showed. Each further start of this cluster is without them. */
async function openListeners({ session, close }: Server): Promise<string[]> {
  const rows = await session
    .rows<{ name: string }>(
      `select lower(name) as name from pg_settings where name ~* 'listen_addresses$' and length(setting) > 0`,
    )
    .catch(async (error: unknown) => {
      await close();
      throw error;
    });
  return rows.map(({ name }) => name).filter(isFurtherListener);
}

async function tryRoles(
  runtime: Runtime,
  cluster: ClusterFiles,
  { address, stop }: PrivateServer,
  roles: Iterable<string>,
): Promise<Server | undefined> {
  for (const user of roles) {
    try {
      return await logIn(runtime, { ...address, user }, stop);
    } catch (error) {
      if (WRONG_ROLE.includes(codeOf(error) ?? '')) continue;
      await stop();
      runtime.signal.throwIfAborted();
      throw new Error(`the ${cluster.name} server refused a connection: ${messageOf(error)}`);
    }
  }
  await stop();
  return undefined;
}

/** Single-user mode needs no role, so it can say which one to use. */
async function askInstallUser(runtime: Runtime, cluster: ClusterFiles): Promise<string> {
  const settings = asServerOptions(privateSettings(runtime, cluster));
  const args = ['--single', '-D', cluster.configDir, ...cluster.optionWords, ...settings, 'template1'];
  const input = `select pg_catalog.encode(pg_catalog.namesend(rolname), 'hex') as hex from pg_catalog.pg_authid where oid = 10\n`;
  // Killing it would leave the cluster crashed, and it takes a moment only.
  const patient = { ...runtimeFor(runtime, cluster), signal: AbortSignal.timeout(60_000) };
  const { stdout } = await runOrThrow(patient, { ...commandOf(cluster.installation, 'server', args), input });
  return Buffer.from(/hex = "([0-9a-f]+)"/.exec(stdout)?.[1] ?? '', 'hex').toString();
}
