import type { Cluster } from '../cluster/cluster.js';
import { areSamePrograms } from '../cluster/installation.js';
import type { Upgrade } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import type { Check } from './check.js';

export const clusterState: Check = {
  id: 'cluster-state',
  description: 'clusters that crashed or are standbys; it cannot be skipped when it finds one',
  allClear: 'both clusters are in a state to be upgraded',
  begin: () => ({
    files: (upgrade) => [
      ...[upgrade.old, upgrade.new].flatMap((cluster) => (cluster ? judge(cluster) : [])),
      ...samePrograms(upgrade),
    ],
  }),
};

function samePrograms({ old, newInstallation }: Upgrade): Draft[] {
  if (!areSamePrograms(old.installation, newInstallation)) return [];
  return [
    {
      kind: 'same-programs',
      severity: 'warning',
      objectType: 'folder',
      object: newInstallation.bindir,
      message: `-b and -B lead to the same programs, so ${newInstallation.version.text} was compared with itself, and this run says nothing about an upgrade to another version.`,
      remedy: "give -B the new installation's bin folder, and check again.",
    },
  ];
}

function judge({ name, dataDir, control, condition, pidFile }: Cluster): Draft[] {
  if (condition === 'stopped' || condition === 'running') return [];
  const texts = {
    crashed: {
      message: `The ${name} cluster was not shut down cleanly, or is a backup that was never started (its state is "${control.state}"). Starting it would run recovery, so it was left alone.`,
      remedy: 'start it, let it recover, stop it with the fast mode, and check again.',
    },
    standby: {
      message: `The ${name} cluster is a standby or is set to recover (its state is "${control.state}"), and only a primary can be upgraded.`,
      remedy: 'check and upgrade the primary, or promote this cluster first.',
    },
    'pid-file-in-the-way': {
      message: `${pidFile?.path} is stale: no server runs here, but the file is garbled or names another process, and the server will not start over it.`,
      remedy: 'make sure that no server uses this folder from another machine or container, and then remove that file.',
    },
  };
  return [{ ...texts[condition], kind: condition, severity: 'error', objectType: `${name} cluster`, object: dataDir }];
}
