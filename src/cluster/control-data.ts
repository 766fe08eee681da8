import { UsageError } from '../errors.js';
import { commandOf, type Installation } from './installation.js';
import { lastWords, runProgram } from './programs.js';
import type { Runtime } from './runtime.js';

export interface ControlData {
  /** "shut down", "in production", "shut down in recovery" and so on. */
  state: string;
  catalogVersion: number;
  systemId: string;
  hasChecksums: boolean;
  walSegmentBytes: number;
  /** Every line, by its label. */
  values: Map<string, string>;
}

export async function readControlData(
  runtime: Runtime,
  installation: Installation,
  dataDir: string,
): Promise<ControlData> {
  const command = commandOf(installation, 'controldata', [dataDir]);
  const finished = await runProgram(runtime, command);
  const values = new Map([...finished.stdout.matchAll(/^([^:\n]+): *(.*)$/gm)].map(([, a = '', b = '']) => [a, b]));
  const state = values.get('Database cluster state');
  // With a wrong checksum the program warns, prints what it found and still exits with 0.
  const isDamaged = /CRC checksum does not match/i.test(finished.stdout + finished.stderr);
  if (!finished.ok || state === undefined || isDamaged) {
    const cause = isDamaged ? 'its checksum is wrong' : lastWords(finished);
    throw new UsageError(
      `${command.file} cannot read the control file of ${dataDir}: ${cause}. Check that these programs belong to this cluster.`,
    );
  }
  return {
    state,
    values,
    catalogVersion: Number(values.get('Catalog version number')),
    systemId: values.get('Database system identifier') ?? '',
    hasChecksums: Number(values.get('Data page checksum version')) > 0,
    walSegmentBytes: Number(values.get('Bytes per WAL segment')),
  };
}
