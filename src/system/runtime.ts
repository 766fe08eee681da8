import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { ProgressEvent } from '../options.js';
import { Keeper, type KeeperOptions } from './seal/keeper.js';
import { REAL_SOCKETS, type Workspace } from './workspace.js';

/** What everything that starts a program or opens a connection needs from the run. */
export interface Runtime {
  signal: AbortSignal;
  progress: (event: ProgressEvent) => void;
  workspace: Workspace;
  /** For work on a throwaway cluster: it starts every program, under the seal where one can be had. */
  keeper?: Keeper;
}

export interface KeptRuntime extends Runtime {
  keeper: Keeper;
}

/** For clean-up, which must go on after the run has been called off. */
export function uninterruptible(runtime: Runtime): Runtime {
  return { ...runtime, signal: new AbortController().signal };
}

/** A controller that also aborts when one of these signals does, until it is released. */
export function following(...signals: AbortSignal[]): { controller: AbortController; release: () => void } {
  const [controller, link] = [new AbortController(), new AbortController()];
  setMaxListeners(0, controller.signal);
  for (const signal of signals) {
    if (signal.aborted) controller.abort(signal.reason);
    signal.addEventListener('abort', () => controller.abort(signal.reason), { signal: link.signal });
  }
  return { controller, release: () => link.abort() };
}

/** Starts a keeper, which lasts until it is closed or the run ends. Its loss calls off the work, and not the run. */
export function withKeeper(runtime: Runtime, options: KeeperOptions): KeptRuntime {
  runtime.signal.throwIfAborted();
  const keeper = new Keeper(runtime.workspace, options);
  const { signal } = following(runtime.signal, keeper.lost).controller;
  // One that is still making its seal is not waited for.
  const giveUp = (): void => void keeper.close();
  signal.addEventListener('abort', giveUp);
  const stopWaiting = (): void => signal.removeEventListener('abort', giveUp);
  keeper.sealing.then(stopWaiting, stopWaiting);
  return { ...runtime, keeper, signal };
}

/** A private folder with a short path. Sealed programs see none of those that the real clusters' servers have. */
export function socketFolder({ keeper, workspace }: Runtime, name: string): string {
  return workspace.folder(join(keeper?.part ?? REAL_SOCKETS, name));
}
