import { isScannable, listDatabases, openDatabase } from '../catalog/databases.js';
import type { Cluster } from '../cluster/cluster.js';
import { allFinished } from '../collections.js';
import { openPrivately, type Server } from '../pg/login.js';
import { withSession } from '../pg/session.js';
import { readDistribution, unstoppable } from './make/distribution.js';
import type { TwinFiles } from './make/make.js';
import type { TwinServers } from './twin.js';

/** Brings both sides of the twin up, and stops them however `use` ends. `toRestore` starts the new one as the upgrade does. */
export async function withTwinServers<Result>(
  twin: TwinFiles,
  use: (servers: TwinServers) => Promise<Result>,
  toRestore = false,
): Promise<Result> {
  const { runtime, runOptions } = twin;
  const target: Cluster = { ...twin.new, optionWords: [...twin.new.optionWords, ...(toRestore ? ['-b'] : [])] };
  const openings = [
    openPrivately(runtime, twin.old, runOptions.username),
    openPrivately(runtime, target, runOptions.username),
  ] as const;
  try {
    const [oldServer, newServer] = await allFinished(openings);
    if (!twin.sealing.isSealed) await allFinished([oldServer, newServer].map((it) => requireNoPropagation(twin, it)));
    const sides = { oldServer: { ...oldServer, isTwin: true }, newServer: { ...newServer, isTwin: true } } as const;
    return await use({ ...twin, ...sides, databases: await listDatabases(oldServer.session) });
  } finally {
    await allFinished(openings.map(async (opening) => (await opening.catch(() => undefined))?.close()));
  }
}

/** The real cluster had the switch. The new version's library may not, and the upgrade may have carried the nodes over. */
async function requireNoPropagation({ runtime, inventory, sealing }: TwinFiles, server: Server): Promise<void> {
  const names = inventory.old.databases.flatMap(({ info, distribution }) => (distribution ? info.name : []));
  if (names.length === 0) return;
  for (const database of (await listDatabases(server.session)).filter(isScannable)) {
    if (!names.includes(database.name)) continue;
    const distribution = await withSession(openDatabase(runtime, server.endpoint, database), readDistribution);
    if (distribution && !distribution.isOff) throw unstoppable(database.name, sealing.remark);
  }
}
