import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import { readClusterTraits } from '../../catalog/cluster-traits.js';
import type { Cluster } from '../../cluster/cluster.js';
import { findHbaFile } from '../../cluster/hba-lines.js';
import { reasonInLog } from '../../cluster/server.js';
import { wrongUpgradeUser } from '../../compare/install-user.js';
import type { Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { openReal } from '../../pg/live.js';
import { upgradeUser } from '../../pg/login.js';
import { withSession } from '../../pg/session.js';
import { runUpgradeTool, type ToolRun } from './run-tool.js';

const LOGIN_REFUSED = /password|authentication failed|hba\.conf|not permitted to log in/;
const WRONG_USER = /not the install user|role ".*" does not exist|must be superuser/;

/** Says what lies behind a complaint that has no report file. */
export async function diagnose(upgrade: Upgrade, target: Cluster, run: ToolRun, complaint: string): Promise<Draft> {
  const cluster = /target (postmaster|server)/.test(complaint) ? target : upgrade.old;
  const site = { severity: 'error', objectType: `${cluster.name} cluster`, object: cluster.configDir } as const;
  const cause = complaint.replace(/ could not connect to \w+ postmaster started with the command:.*/, '');
  const user = upgradeUser(upgrade.runOptions.username);
  if (WRONG_USER.test(cause)) {
    const [finding] = wrongUpgradeUser(user, await installUserOf(upgrade, cluster));
    if (finding) return finding;
  }
  if (complaint.includes('*failure*') && /postmaster started with|failed to start/.test(complaint)) {
    const message = `The upgrade tool could not start it: ${await startFailureOf(upgrade, target, run)}`;
    return { ...site, kind: 'server-will-not-start', message, remedy: 'correct that, and check again.' };
  }
  if (LOGIN_REFUSED.test(cause)) {
    const file = await findHbaFile(upgrade.runtime, cluster);
    return {
      ...site,
      kind: 'cannot-log-in',
      file,
      message: `The upgrade tool cannot log in as "${user}", so the upgrade cannot run: ${cause}`,
      remedy: `set PGPASSWORD or use a password file; or, for the upgrade, put "local all ${user} peer" (or trust) first in ${basename(file)}.`,
    };
  }
  const remedy = 'do as it says, and check again. Before you remove anything, make sure that it is not the only copy.';
  return { kind: 'refused', severity: 'error', message: complaint, remedy };
}

async function installUserOf({ runtime, runOptions }: Upgrade, cluster: Cluster): Promise<string> {
  const opening = openReal(runtime, cluster, runOptions);
  return (await withSession(opening, ({ session }) => readClusterTraits(session, cluster.control))).installUser;
}

function logOfLastStart({ files }: ToolRun): string {
  const log = [...files].find(([name]) => name.endsWith('_server.log'))?.[1] ?? '';
  return log.slice(log.lastIndexOf('command: ')).replace(/^command: .*/, '');
}

/** A logging collector takes the reason with it, so the start is repeated without one. */
async function startFailureOf(upgrade: Upgrade, target: Cluster, run: ToolRun): Promise<string> {
  const log = logOfLastStart(run);
  if (!/redirecting log output|ending log output to stderr/.test(log)) return reasonInLog(log);
  const again = await runUpgradeTool(upgrade, target, { logging_collector: 'off', log_destination: 'stderr' });
  if (again.logFolder) rmSync(again.logFolder, { recursive: true });
  return reasonInLog(logOfLastStart(again));
}
