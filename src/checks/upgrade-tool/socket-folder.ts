import { resolve } from 'node:path';
import { isWritable } from '../../files.js';
import type { Upgrade } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';

const MOST_PATH_BYTES = 107;

/** Our runs of the tool keep their sockets private, so they do not show what the real one will make of this variable. */
export function judgeSocketFolder({ newInstallation, runOptions }: Upgrade): Draft[] {
  const isLightDB = newInstallation.product === 'LightDB';
  const socket = `.s.${isLightDB ? 'LIGHTDB' : 'PGSQL'}.${Math.max(runOptions.old.port, runOptions.new.port)}`;
  return ['PGSOCKETDIR', ...(isLightDB ? ['LTSOCKETDIR'] : [])].flatMap((name): Draft[] => {
    const folder = process.env[name];
    if (!folder) return [];
    const isTooLong = Buffer.byteLength(resolve(folder, socket)) > MOST_PATH_BYTES;
    if (!isTooLong && isWritable(folder)) return [];
    const fault = isTooLong
      ? "is too long for a socket's path"
      : "is not a folder that the cluster's owner can write in";
    return [
      {
        kind: 'socket-folder',
        severity: 'error',
        objectType: 'variable',
        object: name,
        message: `${folder} ${fault}, so the upgrade cannot start its servers.`,
        remedy: 'name another folder, or unset the variable.',
      },
    ];
  });
}
