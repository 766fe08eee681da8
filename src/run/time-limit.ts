import { following } from '../system/runtime.js';

/** A timer with a longer delay would fire at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** A signal that aborts with the caller's, at the time-out, or when it is released. */
export function boundedSignal(
  timeoutSeconds: number | undefined,
  outer?: AbortSignal,
): { signal: AbortSignal; release: () => void } {
  const { controller, release: unfollow } = following(...(outer ? [outer] : []));
  const timeOut = (): void =>
    controller.abort(
      new Error(
        `The run timed out after the ${timeoutSeconds} s of --timeout. Allow more time, or see what hangs with -v.`,
      ),
    );
  const timer =
    timeoutSeconds === undefined ? undefined : setTimeout(timeOut, Math.min(timeoutSeconds * 1000, LONGEST_DELAY_MS));
  const release = (): void => {
    clearTimeout(timer);
    unfollow();
    controller.abort();
  };
  return { signal: controller.signal, release };
}
