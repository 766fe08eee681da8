import { isScannable, listDatabases } from '../../catalog/databases.js';
import { messageOf } from '../../errors.js';
import type { TwinFiles } from '../make/make.js';
import { withTwinServers } from '../servers.js';
import type { Twin } from '../twin.js';
import { watched } from '../watch.js';
import { goOnPastErrors, type Refusals } from './past-errors.js';
import { type TwinUpgrade, upgradeTwin } from './run-tool.js';

/** What came of upgrading the twin. Its servers are stopped. */
export interface Trial extends Refusals {
  files: TwinFiles;
  upgrade: TwinUpgrade;
  /** For how long other work of ours ran beside that upgrade. */
  sharedSeconds?: number;
  /** What the tool's own check made of the real clusters, if it got to a verdict. */
  realCheck?: 'passed' | 'refused';
}

/** Runs the tool. Where it stopped, this goes on, so that the new side holds all that can be restored. */
export async function tryUpgrade(files: TwinFiles): Promise<Trial> {
  const upgrade = await upgradeTwin(files);
  if (upgrade.ok) return { files, upgrade, failures: [], problems: [], undumped: [] };
  const { runtime, limits } = files;
  runtime.progress({ type: 'step', message: 'going on past the errors on the twin' });
  const refusals = await watched(runtime, limits, (guarded) =>
    withTwinServers({ ...files, runtime: guarded }, (servers) => goOnPastErrors(servers, upgrade, limits.folder), true),
  ).catch((error: unknown) => {
    runtime.signal.throwIfAborted();
    return { failures: [], undumped: [], problems: [`it could not go on past the first error: ${messageOf(error)}`] };
  });
  return { files, upgrade, ...refusals };
}

export function withUpgradedTwin<Result>(
  { files, upgrade }: Trial,
  use: (twin: Twin) => Promise<Result>,
): Promise<Result> {
  return withTwinServers(files, async (servers) => {
    const restored = (await listDatabases(servers.newServer.session)).filter(isScannable);
    const databases = servers.databases.filter(
      (info) => isScannable(info) && restored.some(({ nameBytes }) => nameBytes.equals(info.nameBytes)),
    );
    return use({
      real: files.real,
      servers: { ...servers, databases },
      folder: files.limits.folder,
      reserveBytes: files.limits.reserveBytes,
      sealing: files.sealing,
      isUpgraded: upgrade.ok,
    });
  });
}
