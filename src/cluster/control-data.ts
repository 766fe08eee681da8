import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../errors.js';
import { lastWords, runProgram } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';
import { commandOf, type Installation } from './installation.js';

export interface ControlData {
  /** "shut down", "in production", "shut down in recovery" and so on. */
  state: string;
  catalogVersion: number;
  systemId: string;
  hasChecksums: boolean;
  /** Of a relation's page. */
  pageBytes: number;
  walSegmentBytes: number;
  nextOid: number;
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
  const setAside = ['lt_control.old', 'pg_control.old']
    .map((name) => join(dataDir, 'global', name))
    .find((path) => existsSync(path));
  if (!finished.ok && setAside) {
    throw new UsageError(
      `${dataDir} has already been upgraded with --link or --swap, or such an upgrade broke off: the upgrade tool renamed its control file to ${setAside}. Its tables now belong to the new cluster, so keep that, and do not start this one. If the upgrade broke off, its output says how to go back.`,
    );
  }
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
    nextOid: Number(values.get("Latest checkpoint's NextOID")),
    pageBytes: Number(values.get('Database block size')),
    walSegmentBytes: Number(values.get('Bytes per WAL segment')),
  };
}
