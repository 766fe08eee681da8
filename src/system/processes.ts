import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { groupBy, sum } from '../collections.js';
import { attempt } from '../errors.js';
import { PROGRAM_NAMES } from './names.js';

/** Everything that a run starts inherits this variable: it is the proof that a process is ours to stop. */
export const RUN_MARKER = 'LT_UPGRADE_CHECK_RUN';

/** The upgrade tool's check and each keeper run side by side, and each must stop only its own servers. */
export const PART_MARKER = 'LT_UPGRADE_CHECK_PART';

const SERVER_NAMES: readonly string[] = [...PROGRAM_NAMES.server, 'postmaster'];

export interface ProcessInfo {
  pid: number;
  parent: number;
  /** Clock ticks since boot: with the pid, it tells a process from a later one of the same number. */
  startTime: string;
  /** The processor time that it and its ended children have used, in clock ticks. */
  ticks: number;
}

/** Undefined for a process that has ended, even if nobody has reaped it yet. */
export function processInfo(pid: number): ProcessInfo | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  if (!fields || fields[0] === 'Z' || fields[0] === 'X') return undefined;
  return { pid, parent: Number(fields[1]), startTime: fields[19] ?? '', ticks: sum(fields.slice(11, 15).map(Number)) };
}

export function isStillRunning({ pid, startTime }: Pick<ProcessInfo, 'pid' | 'startTime'>): boolean {
  return processInfo(pid)?.startTime === startTime;
}

export function listPids(): number[] {
  return readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) ? Number(name) : []));
}

export function listProcesses(pids = listPids()): ProcessInfo[] {
  return pids.flatMap((pid) => processInfo(pid) ?? []);
}

export function markerOf(pid: number, name = RUN_MARKER): string | undefined {
  const variables = attempt(() => readFileSync(`/proc/${pid}/environ`, 'utf8'))?.split('\0');
  return variables?.find((variable) => variable.startsWith(`${name}=`))?.slice(name.length + 1);
}

export function workingFolderOf(pid: number): string | undefined {
  return attempt(() => readlinkSync(`/proc/${pid}/cwd`));
}

export function isServerProcess(pid: number): boolean {
  const names = [
    attempt(() => readlinkSync(`/proc/${pid}/exe`))?.replace(/ \(deleted\)$/, ''),
    attempt(() => readFileSync(`/proc/${pid}/comm`, 'utf8'))?.trim(),
  ];
  return names.some((name) => name !== undefined && SERVER_NAMES.includes(basename(name)));
}

/** False if the process is gone or belongs to another user. */
export function sendSignal(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

/** A server's process writes its title over its environment, and so over our mark. Its parent still has it. */
export function withDescendants(roots: ProcessInfo[], among: ProcessInfo[]): ProcessInfo[] {
  const children = groupBy(among, ({ parent }) => parent);
  const family = new Set(roots);
  for (const { pid } of family) for (const child of children.get(pid) ?? []) family.add(child);
  return [...family];
}

export function listMarked(marker: string, part?: string, among = listProcesses()): ProcessInfo[] {
  return among.filter(({ pid }) => markerOf(pid) === marker && (!part || markerOf(pid, PART_MARKER) === part));
}
