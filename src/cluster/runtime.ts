import type { ProgressEvent } from '../options.js';
import type { Workspace } from './workspace.js';

/** What everything that starts a program or opens a connection needs from the run. */
export interface Runtime {
  signal: AbortSignal;
  progress: (event: ProgressEvent) => void;
  workspace: Workspace;
}

/** For clean-up, which must go on after the run has been called off. */
export function uninterruptible(runtime: Runtime): Runtime {
  return { ...runtime, signal: new AbortController().signal };
}
