import { randomBytes } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { measureCluster } from '../../cluster/measure.js';
import { sum } from '../../collections.js';
import type { DowntimeEstimate } from '../../report/types.js';
import { formatBytes, formatSeconds } from '../../text.js';
import { forecastSeconds } from '../../twin/make/forecast.js';
import type { Trial } from '../../twin/upgrade/trial.js';

const SAMPLE_CHUNK_BYTES = 2 ** 20;
const SAMPLE_CHUNKS = 16;
// Fitted to the upgrades that docs/figures.md describes.
const FLUSH_SECONDS_PER_FILE = 0.0002;
/** A copy also reads what it writes. */
const COPY_TO_WRITE_RATIO = 1.5;

/** Bytes a second, written and flushed. */
async function measureWriteSpeed(folder: string): Promise<number> {
  const path = join(folder, 'sample');
  const chunk = randomBytes(SAMPLE_CHUNK_BYTES);
  const file = await open(path, 'w');
  try {
    const startedAt = performance.now();
    await file.writev(Array<Buffer>(SAMPLE_CHUNKS).fill(chunk));
    await file.sync();
    return (SAMPLE_CHUNKS * SAMPLE_CHUNK_BYTES) / ((performance.now() - startedAt) / 1000);
  } finally {
    await file.close();
    await rm(path);
  }
}

export async function estimateDowntime({ files, upgrade, sharedSeconds = 0 }: Trial): Promise<DowntimeEstimate> {
  const { real, inventory, limits, runtime } = files;
  const areas = await measureCluster(real.old, runtime.signal);
  const bytesPerSecond = await measureWriteSpeed(limits.folder);
  const jobs = real.runOptions.jobs ?? 1;
  const cores = availableParallelism();
  const forecast = (given: number, free: number): number =>
    forecastSeconds(inventory, Math.max(1, Math.min(given, free)));
  // How many times its forecast the twin took. It had a core less while the real clusters were checked.
  const shared = Math.min(sharedSeconds, upgrade.seconds);
  const pace = shared / forecast(files.jobs, cores - 1) + (upgrade.seconds - shared) / forecast(files.jobs, cores);
  const tool = pace * forecast(jobs, cores);
  const flush = FLUSH_SECONDS_PER_FILE * sum(areas.map((area) => area.files));
  const bytes = sum(areas.map(({ relationBytes }) => relationBytes));
  const tenths = (seconds: number): number => Math.round(seconds * 10) / 10;
  return {
    linkSeconds: tenths(tool + flush),
    copySeconds: tenths(tool + flush + (COPY_TO_WRITE_RATIO * bytes) / bytesPerSecond),
    basis:
      `the upgrade of the twin (${formatSeconds(upgrade.seconds)} with -j ${files.jobs}${jobs === files.jobs ? '' : `, scaled to -j ${jobs}`}), ${formatSeconds(flush)} to flush the files, ` +
      `and for a copy ${formatBytes(bytes)} at two thirds of the ${formatBytes(Math.round(bytesPerSecond))}/s written in the scratch folder; ANALYZE is not included`,
  };
}
