import { join } from 'node:path';
import { readClusterTraits } from '../catalog/cluster-traits.js';
import { isScannable, listDatabases, openDatabase } from '../catalog/databases.js';
import { MODE_SETTINGS, readMode, waysToCreate } from '../catalog/mode.js';
import { currentValue } from '../catalog/server-settings.js';
import { createThrowawayCluster, throwawayFiles } from '../cluster/initdb.js';
import { startServer } from '../cluster/server.js';
import { messageOf } from '../errors.js';
import type { Servers } from '../model/context.js';
import type { Endpoint } from '../pg/endpoint.js';
import { Session, withSession } from '../pg/session.js';
import { type Runtime, withKeeper } from '../system/runtime.js';
import { temporaryRoot } from '../system/workspace.js';

/** A session on the new programs. */
export interface ModeSession {
  session: Session;
  close: () => Promise<void>;
  /** Why it is not in the mode that was asked for. */
  whyNot?: string;
}

/** A library can bring a mode, or its keywords. */
const COPIED_SETTINGS = ['shared_preload_libraries', 'dynamic_library_path'];

/** Uses the new cluster where that has the mode, and otherwise a throwaway one: nothing is created in the real one. */
export async function openInMode(servers: Servers, mode: string): Promise<ModeSession> {
  const { runtime, newServer } = servers;
  const home = { session: newServer.session, close: async (): Promise<void> => {} };
  if ((await readMode(newServer.session)) === mode) return home;
  const databases = (await listDatabases(newServer.session)).filter(isScannable);
  const session = await firstInMode(mode, [
    ...databases.map((database) => () => openDatabase(runtime, newServer.endpoint, database)),
    ...bySetting(runtime, newServer.endpoint, newServer.homeDatabase, mode),
  ]);
  if (session) return { session, close: () => session.close() };
  try {
    return await inThrowawayCluster(servers, mode);
  } catch (error) {
    runtime.signal.throwIfAborted();
    return { ...home, whyNot: messageOf(error) };
  }
}

type Opener = () => Promise<Session>;

export function bySetting(runtime: Runtime, endpoint: Endpoint, name: string, mode: string): Opener[] {
  return MODE_SETTINGS.map(
    (setting) => () => Session.open(runtime, endpoint, { name }, { settings: { [setting]: mode } }),
  );
}

export async function firstInMode(mode: string, openers: Opener[]): Promise<Session | undefined> {
  for (const open of openers) {
    const session = await open().catch(() => undefined);
    if (session && (await readMode(session).catch(() => undefined)) === mode) return session;
    await session?.close();
  }
  return undefined;
}

/** For a throwaway cluster only. Returns the new database's name, or throws the server's reason. */
export async function createInMode(runtime: Runtime, endpoint: Endpoint, mode: string): Promise<string> {
  if (!/^\w+$/.test(mode)) throw new Error('the mode has no name that CREATE DATABASE could take');
  const name = `ask_${mode}`;
  const writable = { settings: { default_transaction_read_only: 'off' } };
  return withSession(Session.open(runtime, endpoint, { name: 'postgres' }, writable), async (session) => {
    const refusals: string[] = [];
    for (const statement of waysToCreate(name, mode)) {
      const refusal = await session.attempt(statement);
      if (refusal) refusals.push(refusal.message);
      else if ((await withSession(Session.open(runtime, endpoint, { name }), readMode)) === mode) return name;
      else await session.rows(`drop database ${name}`);
    }
    throw new Error(refusals[0] ?? 'a database that is created in it comes out in another mode');
  });
}

async function inThrowawayCluster(servers: Servers, mode: string): Promise<ModeSession> {
  const { runtime, runOptions, newServer, newInstallation: installation } = servers;
  runtime.progress({ type: 'step', message: `making a throwaway database in ${mode} mode` });
  const traits = await readClusterTraits(newServer.session, servers.new.control);
  const folder = runtime.workspace.outsideFolder(runOptions.scratchDir ?? temporaryRoot(), 'lt_upgrade_check-mode-');
  const dataDir = join(folder, 'data');
  const kept = withKeeper(runtime, { folder, noSeal: runOptions.noSeal });
  await createThrowawayCluster(kept, installation, traits, dataDir);
  const copied: Record<string, string> = { fsync: 'off' };
  for (const name of COPIED_SETTINGS) copied[name] = (await currentValue(newServer, name)) ?? '';
  const files = { ...throwawayFiles(kept, installation, dataDir), listeners: servers.new.listeners };
  const { address, stop } = await startServer(kept, files, copied);
  try {
    const endpoint = { ...address, user: traits.installUser };
    const session = await Session.open(runtime, endpoint, { name: await createInMode(runtime, endpoint, mode) });
    return { session, close: () => session.close().then(stop) };
  } catch (error) {
    await stop();
    throw error;
  }
}
