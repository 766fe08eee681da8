import { join } from 'node:path';
import { readClusterTraits } from '../catalog/cluster-traits.js';
import { isStockLightDB, listDatabases } from '../catalog/databases.js';
import { type Cluster, inspectCluster } from '../cluster/cluster.js';
import { createThrowawayCluster } from '../cluster/initdb.js';
import { allFinished } from '../collections.js';
import { adviseInitdb } from '../compare/initdb-advice.js';
import type { Servers, Upgrade } from '../model/context.js';
import { openReal } from '../pg/live.js';
import { openPrivately, type Server } from '../pg/login.js';
import { withKeeper } from '../system/runtime.js';
import { temporaryRoot } from '../system/workspace.js';

/** Brings both servers up together, and stops whatever it started however `use` ends. */
export async function withServers(upgrade: Upgrade, use: (servers: Servers) => Promise<void>): Promise<void> {
  const { runtime, runOptions, old } = upgrade;
  runtime.progress({ type: 'step', message: 'starting the servers' });
  const openingOld = openReal(runtime, old, runOptions);
  const target = upgrade.new
    ? Promise.resolve(upgrade.new)
    : openingOld.then((server) => createTarget(upgrade, server));
  const openingNew = target.then((cluster) => openPrivately(runtime, cluster, runOptions.username));
  try {
    const [oldServer, newServer, cluster] = await allFinished([openingOld, openingNew, target]);
    // A template that LightDB ships closed is like template0, and whether it may be closed is its upgrade tool's to say.
    const databases = (await listDatabases(oldServer.session)).filter(
      (database) => database.allowsConnections || old.installation.product !== 'LightDB' || !isStockLightDB(database),
    );
    await use({ ...upgrade, new: cluster, oldServer, newServer, databases });
  } finally {
    await allFinished([openingOld, openingNew].map(async (opening) => (await opening.catch(() => undefined))?.close()));
  }
}

/** --init-new: a throwaway cluster that matches the old one takes the place of the new. */
async function createTarget(upgrade: Upgrade, oldServer: Server): Promise<Cluster> {
  const { runtime, runOptions, newInstallation: installation } = upgrade;
  runtime.progress({ type: 'step', message: 'making a throwaway new cluster' });
  const folder = runtime.workspace.outsideFolder(runOptions.scratchDir ?? temporaryRoot(), 'lt_upgrade_check-new-');
  const kept = withKeeper(runtime, { folder, noSeal: runOptions.noSeal });
  const traits = await readClusterTraits(oldServer.session, upgrade.old.control);
  upgrade.initdbCommand = await adviseInitdb(upgrade, oldServer);
  const dataDir = join(folder, 'data');
  await createThrowawayCluster(kept, installation, traits, dataDir);
  const { keeper } = kept;
  upgrade.new = await inspectCluster(kept, { ...runOptions.new, installation, dataDir, configDir: dataDir, keeper });
  return upgrade.new;
}
