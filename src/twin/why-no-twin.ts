import type { Settings } from '../model/run-options.js';

/** Why a run whose selection leaves out the rehearsal has no twin. */
export function whyNotSelected({ live, insistsOnTwin }: Settings): string {
  return live && !insistsOnTwin
    ? 'under --live a twin is made only with --rehearse'
    : '--skip or --only left out the rehearsal';
}
