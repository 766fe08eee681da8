import { sum } from '../collections.js';
import { listMarked, listProcesses, withDescendants } from '../system/processes.js';
import { following, type KeptRuntime } from '../system/runtime.js';
import { formatSeconds } from '../text.js';
import { NoTwinError } from './no-twin.js';

export interface Limits {
  folder: string;
  /** The keeper ends the twin when less is free there. */
  reserveBytes: number;
  /** For work that never waits, and never ends either. */
  mostSeconds: number;
}

/** The work stood still, or went on far too long. The real upgrade may do the same, so this is never a pass. */
export class StuckError extends Error {}

const LOOK_EVERY_MS = 1000;
const IDLE_WINDOW_MS = 30_000;
/** Servers with nothing to do still use a little. */
const IDLE_TICKS = 10;

/** Runs work on the twin, and calls it off if it stands still or overruns. */
export async function watched<Result>(
  runtime: KeptRuntime,
  { mostSeconds }: Limits,
  work: (runtime: KeptRuntime) => Promise<Result>,
): Promise<Result> {
  runtime.signal.throwIfAborted();
  const { controller, release } = following(runtime.signal);
  const startedAt = performance.now();
  let last = { at: startedAt, ticks: -IDLE_TICKS, pids: '' };
  const timer = setInterval(() => {
    const now = performance.now();
    if (now - startedAt > mostSeconds * 1000)
      controller.abort(new StuckError(`it was still at work after ${formatSeconds(mostSeconds)}`));
    if (now - last.at < IDLE_WINDOW_MS) return;
    const all = listProcesses();
    const processes = withDescendants(listMarked(runtime.workspace.marker, undefined, all), all);
    const next = {
      at: now,
      ticks: sum(processes.map(({ ticks }) => ticks)),
      pids: processes.map(({ pid }) => pid).join(),
    };
    if (next.pids === last.pids && next.ticks - last.ticks < IDLE_TICKS)
      controller.abort(new StuckError(`it waited ${IDLE_WINDOW_MS / 1000} s and did nothing`));
    last = next;
  }, LOOK_EVERY_MS);
  try {
    return await work({ ...runtime, signal: controller.signal });
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    clearInterval(timer);
    release();
  }
}

/** The last two are how the keeper's limit on a file shows. */
export const OUT_OF_ROOM = /No space left|Disk quota|File too large|File size limit exceeded/;

export function outOfRoom(folder: string): NoTwinError {
  return new NoTwinError(`the twin ran out of space in ${folder}; choose another place with --scratch-dir`);
}
