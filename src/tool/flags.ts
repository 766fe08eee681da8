import { commandOf, type Installation } from '../cluster/installation.js';
import { once } from '../collections.js';
import { runOrThrow } from '../system/programs.js';
import type { Runtime } from '../system/runtime.js';

const answerFor = once((_installation: Installation): { flags?: Promise<Set<string>> } => ({}));

/** The long flags, such as `--no-sync`, that an installation's upgrade tool lists in its help. */
export function toolFlagsOf(runtime: Runtime, installation: Installation): Promise<Set<string>> {
  const answer = answerFor(installation);
  answer.flags ??= runOrThrow(runtime, commandOf(installation, 'upgrade', ['--help'])).then(
    ({ stdout }) => new Set(Array.from(stdout.matchAll(/^\s+(?:-\S, +)?(--[a-z][\w-]*)/gm), ([, flag = '']) => flag)),
  );
  return answer.flags;
}
