import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Cluster } from '../../cluster/cluster.js';
import { commandOf } from '../../cluster/installation.js';
import { allFinished } from '../../collections.js';
import { findFile, findProgram } from '../../system/names.js';
import { runProgram } from '../../system/programs.js';
import { uninterruptible } from '../../system/runtime.js';
import type { TwinFiles } from './make.js';

const WAL_SEGMENT = /^[\dA-F]{24}$/;

/** For --keep-scratch. Its tables have been emptied again, but its WAL may still hold images of their pages. */
export async function keepTwin({ runtime, limits, old, new: target }: TwinFiles): Promise<void> {
  const startAfresh = async ({ dataDir, installation }: Cluster): Promise<void> => {
    const wal = findFile(dataDir, 'wal');
    if (!wal) return;
    for (const name of readdirSync(wal).filter((entry) => WAL_SEGMENT.test(entry))) rmSync(join(wal, name));
    if (findProgram(installation.bindir, 'resetwal'))
      await runProgram(uninterruptible(runtime), commandOf(installation, 'resetwal', ['-f', dataDir]));
  };
  await runtime.keeper.stopEverything();
  await allFinished([old, target].map(startAfresh));
  await runtime.keeper.close();
  runtime.workspace.keep(limits.folder);
}
