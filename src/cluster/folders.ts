// Where a cluster keeps its databases.
import { readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../errors.js';
import { findFile } from '../system/names.js';
import type { Cluster } from './cluster.js';

/** Files come and go on a live server, so a folder that is gone is empty. */
export function listFolder(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw new Error(`${folder} cannot be read (${codeOf(error)}); give the cluster's owner access to it`);
  }
}

export function tablespaceLocations(dataDir: string): string[] {
  const links = findFile(dataDir, 'tablespaces');
  if (!links) return [];
  const entries = readdirSync(links, { withFileTypes: true }).filter((entry) => entry.isSymbolicLink());
  return entries.map(({ name }) => {
    try {
      return realpathSync(join(links, name));
    } catch (error) {
      throw new Error(
        `the tablespace link ${join(links, name)} leads nowhere (${codeOf(error)}); mount or restore its folder`,
      );
    }
  });
}

/** Clusters of several versions can share a tablespace; each has a folder named for its catalog version. */
export function versionFolder(location: string, { control }: Cluster): string | undefined {
  const name = listFolder(location).find((entry) => entry.endsWith(`_${control.catalogVersion}`));
  return name && join(location, name);
}

/** `base`, and this cluster's folder in each tablespace. Each holds a folder for every database that uses it. */
export function databaseParents(cluster: Cluster): { location?: string; parent: string }[] {
  const inTablespaces = tablespaceLocations(cluster.dataDir).flatMap((location) => {
    const parent = versionFolder(location, cluster);
    return parent ? { location, parent } : [];
  });
  return [{ parent: join(cluster.dataDir, 'base') }, ...inTablespaces];
}

/** Their names are the databases' OIDs. */
export function databasesIn(parent: string): string[] {
  return listFolder(parent).filter((name) => /^\d+$/.test(name));
}
