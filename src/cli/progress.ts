import type { ProgressEvent } from '../options.js';
import { visible } from '../text.js';

const TERMINAL_INTERVAL_MS = 250;
const LOG_INTERVAL_MS = 2000;
const CLEAR_LINE = '\r\x1b[K';

/** Shows the current step on standard error once a run is long enough to need it. Under -v it shows everything. */
export function startProgress(isVerbose: boolean): { onProgress: (event: ProgressEvent) => void; stop: () => void } {
  const { stderr } = process;
  const rewrites = stderr.isTTY === true && process.env.TERM !== 'dumb';
  let step = '';
  let shown = '';
  const show = (): void => {
    if (step !== shown) stderr.write(rewrites ? `${CLEAR_LINE}${step}…` : `${step}\n`);
    shown = step;
  };
  const timer = isVerbose ? undefined : setInterval(show, rewrites ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS).unref();
  return {
    onProgress(event) {
      if (isVerbose)
        stderr.write(
          event.type === 'command'
            ? `  $ ${visible(event.message)}  (${event.seconds.toFixed(3)} s)\n`
            : `${visible(event.message)}\n`,
        );
      else if (event.type === 'step') step = visible(event.message);
    },
    stop() {
      clearInterval(timer);
      if (rewrites && shown) stderr.write(CLEAR_LINE);
    },
  };
}
