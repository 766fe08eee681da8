import { join } from 'node:path';
import { type Area, measureCluster } from '../../cluster/measure.js';
import { groupBy, sum } from '../../collections.js';
import type { Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { copiesData } from '../../model/tool-flags.js';
import type { FileSystemUse } from '../../report/types.js';
import { type FileSystem, fileSystemOf } from '../../system/file-system.js';
import { formatBytes } from '../../text.js';
import type { Check, StepResult } from '../check.js';
import { leastSufficient } from './reserve.js';
import { judgeStatusFolders } from './status-folders.js';
import { judgeTablespaceAccess, judgeTransfer } from './transfer.js';
import { withMeasuredWrites, withWalApart } from './written.js';

export const storage: Check = {
  id: 'storage',
  description: 'free space and inodes on each file system that the upgrade writes to',
  allClear: 'there is room',
  begin() {
    let room: StepResult = { findings: [] };
    return {
      files: (upgrade) => [
        ...judgeTransfer(upgrade),
        ...judgeTablespaceAccess(upgrade),
        ...judgeStatusFolders(upgrade),
      ],
      async afterStop(upgrade) {
        room = await judgeRoom(
          upgrade,
          withWalApart(upgrade, await measureCluster(upgrade.old, upgrade.runtime.signal)),
          false,
        );
        return { findings: [] };
      },
      async trial(trial) {
        const { real } = trial.files;
        if (copiesData(real.runOptions) || !trial.upgrade.ok) return { findings: [] };
        const areas = await withMeasuredWrites(await measureCluster(real.old, real.runtime.signal), trial);
        room = await judgeRoom(real, areas, true);
        return { findings: [] };
      },
      heldBack: () => room,
    };
  },
};

async function judgeRoom({ newDataDir, runOptions }: Upgrade, areas: Area[], isMeasured: boolean): Promise<StepResult> {
  const targets = await Promise.all(
    areas.map(async (area) => ({ area, fileSystem: await fileSystemOf(area.tablespace ?? join(newDataDir, 'base')) })),
  );
  const fileSystems = [...groupBy(targets, ({ fileSystem }) => fileSystem.device).values()].map((shared) =>
    useOf(
      shared[0].fileSystem,
      shared.map(({ area }) => area),
      runOptions,
    ),
  );
  const basis = ({ sizeBytes }: FileSystemUse): string =>
    `${formatBytes(sizeBytes)}${copiesData(runOptions) ? '' : ` ${isMeasured ? 'written on the twin' : 'of catalogs'} under --${runOptions.transfer}`} + ${Number(runOptions.reservePercent)}%`;
  const describe = (use: FileSystemUse): string =>
    `${formatBytes(use.freeBytes)} free on ${use.mountPoint}; ${formatBytes(use.neededBytes)} needed (${basis(use)})`;
  return {
    fileSystems,
    summary: fileSystems.map(describe).join('; '),
    findings: fileSystems.flatMap((use) => shortages(use, describe(use), copiesData(runOptions))),
  };
}

function useOf(
  { mountPoint, freeBytes, freeInodes }: FileSystem,
  areas: Area[],
  runOptions: Upgrade['runOptions'],
): FileSystemUse {
  const sizeBytes = sum(areas.map((area) => (copiesData(runOptions) ? area.bytes : area.rewrittenBytes)));
  const neededBytes = leastSufficient(sizeBytes, runOptions.reservePercent);
  // Even with --link the restore first makes an empty file for every relation.
  const neededInodes = leastSufficient(sum(areas.map(({ files }) => files)), runOptions.reservePercent);
  return {
    mountPoint,
    sizeBytes,
    neededBytes,
    freeBytes,
    shortfallBytes: Math.max(0, neededBytes - freeBytes),
    neededInodes,
    freeInodes,
  };
}

function shortages(use: FileSystemUse, description: string, isCopy: boolean): Draft[] {
  const site = { severity: 'error', objectType: 'file system', object: use.mountPoint } as const;
  const findings: Draft[] = [];
  if (use.shortfallBytes > 0) {
    findings.push({
      ...site,
      kind: 'not-enough-space',
      message: `It is ${formatBytes(use.shortfallBytes)} short: ${description}.`,
      remedy: `free or add space there${isCopy ? ', upgrade with --link or --clone,' : ''} or lower the reserve with -r.`,
    });
  }
  if (use.freeInodes !== undefined && use.freeInodes < use.neededInodes) {
    findings.push({
      ...site,
      kind: 'not-enough-inodes',
      message: `It has ${use.freeInodes} free inodes, and the upgrade needs ${use.neededInodes}.`,
      remedy: 'use a file system with more inodes, or move away files that belong to no cluster.',
    });
  }
  return findings;
}
