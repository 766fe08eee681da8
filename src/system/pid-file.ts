import { readFileSync } from 'node:fs';
import { codeOf } from '../errors.js';
import { findFile } from './names.js';
import { isServerProcess, processInfo, workingFolderOf } from './processes.js';

export interface PidFile {
  path: string;
  pid: number;
  port: number;
  socketDir: string;
  listenAddress: string;
  status: string;
}

export function readPidFile(dataDir: string): PidFile | undefined {
  const path = findFile(dataDir, 'pid');
  if (!path) return undefined;
  try {
    const [pid, , , port, socketDir = '', listenAddress = '', , status = ''] = readFileSync(path, 'utf8').split('\n');
    // A single-user server writes its pid negated.
    return { path, pid: Math.abs(Number(pid)), port: Number(port), socketDir, listenAddress, status: status.trim() };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** A server works in its data folder. That tells it from a stranger with its pid, and from a copied pid file. */
export function isServing(pidFile: PidFile, dataDir: string): boolean {
  if (!processInfo(pidFile.pid) || !isServerProcess(pidFile.pid)) return false;
  return (workingFolderOf(pidFile.pid) ?? dataDir) === dataDir;
}
