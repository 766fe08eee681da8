import { statSync } from 'node:fs';
import { currentValue, installationFolders } from '../catalog/server-settings.js';
import { attempt } from '../errors.js';
import type { Server } from '../pg/login.js';

/** The file that a server would load for a library's name. */
export async function findLibrary(server: Server, name: string): Promise<string | undefined> {
  const [{ libraries }, searchPath] = await Promise.all([
    installationFolders(server),
    currentValue(server, 'dynamic_library_path'),
  ]);
  const bare = name.replace(/^\$libdir\/(?=[^/]+$)/, '');
  const places = bare.includes('/')
    ? [bare]
    : [...(searchPath ?? '').split(':'), '$libdir', '$libdir/plugins'].map((folder) => `${folder}/${bare}`);
  return places
    .flatMap((place) => [place, `${place}.so`])
    .map((path) => path.replace(/^\$libdir/, () => libraries))
    .find((path) => attempt(() => statSync(path).isFile()));
}
