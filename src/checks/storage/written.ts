import { join } from 'node:path';
import { realValue } from '../../catalog/real-settings.js';
import { readControlData } from '../../cluster/control-data.js';
import { type Area, measureCluster } from '../../cluster/measure.js';
import { sum } from '../../collections.js';
import type { Upgrade } from '../../model/context.js';
import { deviceOf } from '../../system/file-system.js';
import { findFile } from '../../system/names.js';
import { redoOf } from '../../twin/make/wal.js';
import { outputBytes } from '../../twin/upgrade/run-tool.js';
import type { Trial } from '../../twin/upgrade/trial.js';

const USUAL_WAL_LIMIT = 2 ** 30;

/** The old cluster's areas, each with what the twin's upgrade wrote for it in the place of the estimate. */
export async function withMeasuredWrites(areas: Area[], { files, upgrade }: Trial): Promise<Area[]> {
  const { runtime, old, new: target, inventory, realLocations, real } = files;
  const [written, control] = await Promise.all([
    measureCluster(target, runtime.signal),
    readControlData(runtime, target.installation, target.dataDir),
  ]);
  // The restore's WAL begins where the old cluster's ends. The real server holds as much of it as its own limit lets it.
  const limit =
    megabytes(realValue(real.runOptions.new.optionWords, inventory.new.settings, 'max_wal_size') ?? '1GB') * 2 ** 20;
  const wal = Math.min(Math.max(0, Number(redoOf(control) - redoOf(old.control))), limit);
  // The restore gives each index a first page, which the transfer replaces.
  const indexes = control.pageBytes * sum(inventory.old.databases.map(({ relations, tables }) => relations - tables));
  const measured = areas.map((area) => {
    const own = written.find(({ tablespace }) => (tablespace && realLocations.get(tablespace)) === area.tablespace);
    const besides = area.tablespace ? 0 : indexes + outputBytes(upgrade);
    return { ...area, rewrittenBytes: (own?.rewrittenBytes ?? 0) + besides };
  });
  return [...measured, walArea(real, wal)];
}

/** The restore's WAL is about as large as the catalogs. It counts by itself where it has a file system of its own. */
export function withWalApart(upgrade: Upgrade, areas: Area[]): Area[] {
  const wal = walArea(upgrade, Math.min(sum(areas.map(({ rewrittenBytes }) => rewrittenBytes)), USUAL_WAL_LIMIT));
  return deviceOf(wal.tablespace) === deviceOf(join(upgrade.newDataDir, 'base')) ? areas : [...areas, wal];
}

function walArea({ newDataDir }: Upgrade, bytes: number): Area & { tablespace: string } {
  const tablespace = findFile(newDataDir, 'wal') ?? join(newDataDir, 'base');
  return { tablespace, bytes, rewrittenBytes: bytes, relationBytes: 0, files: 0 };
}

function megabytes(size: string): number {
  const [, amount, unit] = /^\s*([\d.]+)\s*(\w*)/.exec(size) ?? [];
  return Number(amount) * 1024 ** (['B', 'kB', 'MB', 'GB', 'TB'].indexOf(unit || 'MB') - 2);
}
