import type { RunOptions } from './run-options.js';

/** The flags that change what the upgrade restores. */
export function restoreFlags({ noStatistics, charSignedness }: RunOptions): string[] {
  return [
    ...(noStatistics ? ['--no-statistics'] : []),
    ...(charSignedness ? [`--set-char-signedness=${charSignedness}`] : []),
  ];
}

/** Every flag that the user gave for the upgrade tool alone. */
export function toolFlags(runOptions: RunOptions): string[] {
  return [...(runOptions.transfer ? [`--${runOptions.transfer}`] : []), ...restoreFlags(runOptions)];
}

/** A throwaway cluster is not where the real one will be, so a trial transfer to it would prove nothing. */
export function passedOn(runOptions: RunOptions): string[] {
  return runOptions.initNew ? restoreFlags(runOptions) : toolFlags(runOptions);
}

/** Whether the users' files are written a second time. */
export function copiesData({ transfer = 'copy' }: RunOptions): boolean {
  return transfer.startsWith('copy');
}
