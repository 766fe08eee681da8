import type { RunOptions } from '../model/run-options.js';

/** Why a run whose selection leaves out the rehearsal has no twin. */
export function whyNotSelected({ live, insistsOnTwin }: RunOptions): string {
  return live && !insistsOnTwin
    ? 'under --live a twin is made only with --rehearse'
    : '--skip or --only left out the rehearsal';
}
