import { lstatSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import type { Cluster } from './cluster.js';
import { databaseParents, listFolder } from './folders.js';
import { FIRST_USER_OID } from './oids.js';

/** The data folder, or this cluster's part of a tablespace. */
export interface Area {
  /** For a tablespace, its location: the upgraded files go there too. */
  tablespace?: string;
  bytes: number;
  /** The part that an upgrade writes even when it links: catalogs and transaction status. */
  rewrittenBytes: number;
  /** The part that it copies or links: users' relations. */
  relationBytes: number;
  files: number;
}

const LARGE_OBJECTS_FILE = 2613;
const FILES_BETWEEN_YIELDS = 1000;

export async function measureCluster(cluster: Cluster, signal: AbortSignal): Promise<Area[]> {
  const hardLinks = new Set<string>();
  const tablespaces = databaseParents(cluster).flatMap(({ location, parent }) => (location ? parent : []));
  const areas: Area[] = [];
  for (const root of [cluster.dataDir, ...tablespaces]) {
    const area: Area = {
      tablespace: root === cluster.dataDir ? undefined : dirname(root),
      bytes: 0,
      rewrittenBytes: 0,
      relationBytes: 0,
      files: 0,
    };
    const folders = [root];
    for (const folder of folders) {
      for (const name of listFolder(folder)) {
        const path = `${folder}/${name}`;
        // Files come and go on a live server.
        const stat = (isCarriedOver(path.slice(root.length)) ? statSync : lstatSync)(path, { throwIfNoEntry: false });
        if (!stat || (stat.isFile() && stat.nlink > 1 && hardLinks.has(`${stat.dev}:${stat.ino}`))) continue;
        if (stat.isDirectory() && name !== 'lost+found' && !tablespaces.includes(path)) folders.push(path);
        if (stat.isFile()) {
          if (stat.nlink > 1) hardLinks.add(`${stat.dev}:${stat.ino}`);
          area.bytes += stat.size;
          const part = partOf(folder.slice(root.length), name);
          if (part) area[part] += stat.size;
        }
        if (++area.files % FILES_BETWEEN_YIELDS === 0) await yieldToEvents(undefined, { signal });
      }
    }
    areas.push(area);
  }
  return areas;
}

/** Such a folder or file counts even if it is a link to another disk, unlike the WAL or the logs. */
function isCarriedOver(relativePath: string): boolean {
  return /^\/(global|(pg|lt)_(multi)?xact|(base|\d+)(\/\d[^/]*){0,2})$/.test(relativePath);
}

function partOf(relativeFolder: string, name: string): 'rewrittenBytes' | 'relationBytes' | undefined {
  if (/^\/(global|(pg|lt)_(multi)?xact)/.test(relativeFolder)) return 'rewrittenBytes';
  if (!/\/\d+$/.test(relativeFolder)) return undefined;
  const fileNumber = Number.parseInt(name, 10);
  return fileNumber >= FIRST_USER_OID || fileNumber === LARGE_OBJECTS_FILE ? 'relationBytes' : 'rewrittenBytes';
}
