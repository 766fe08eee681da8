import { following } from '../system/runtime.js';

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
  const timer = timeoutSeconds === undefined ? undefined : setTimeout(timeOut, timeoutSeconds * 1000);
  const release = (): void => {
    clearTimeout(timer);
    unfollow();
    controller.abort();
  };
  return { signal: controller.signal, release };
}
