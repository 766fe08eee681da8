import type { Code } from '../../code/code.js';
import type { Draft } from '../../model/draft.js';
import type { CodeRule } from '../../rules/on-code.js';
import { isGuarded } from '../../sql/guards.js';
import type { Scope, Span } from '../../sql/program.js';

/** One way in which a routine that restores can fail when it runs. */
export type BodyRule = CodeRule<Draft>;

export interface BreakingUse extends Span {
  scope?: Scope;
  /** The statement itself is ready for the change. */
  isTolerated?: boolean;
}

interface Break extends Pick<Draft, 'kind' | 'subject' | 'remedy'> {
  cause: string;
  effect?: string;
  /** Of the error that it raises, or of each that it may. */
  sqlstates: string[];
}

export const AMBIGUOUS_COLUMN = ['42702'];

/** An error, or a warning where a test of the version or a handler may keep it from happening. */
export function describeBreak(
  code: Code,
  site: BreakingUse,
  { cause, effect, sqlstates, remedy, ...rest }: Break,
): Draft {
  const mayBeReady = site.isTolerated || isGuarded(site.scope, ...sqlstates);
  return {
    ...code.at(site),
    ...rest,
    severity: mayBeReady ? 'warning' : 'error',
    message: mayBeReady
      ? `${cause}. The code tests the version or allows for a failure, so it may be ready for that.`
      : `${cause}, so ${effect ?? 'this will fail when it runs'}.`,
    remedy: code.remedy(mayBeReady ? 'make sure that it does the right thing on the new server.' : remedy),
  };
}
