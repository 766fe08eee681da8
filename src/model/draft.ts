import type { Finding } from '../report/types.js';
import type { Echo } from './echo.js';
import type { Kind } from './kinds/index.js';
import type { Repair } from './repair.js';

/** A finding as a check writes it. */
export interface Draft extends Omit<Finding, 'id' | 'kind' | 'waiver'> {
  kind: Kind;
  /** What its id is made from, where that must not depend on the object. */
  identity?: string;
  /** The check could not see this object, and so cannot pass. */
  isUnseen?: boolean;
  repairs?: Repair[];
  echo?: Echo;
  /** A check's drafts with the same value become one finding, which shows the first and lists the others. */
  sameCause?: string;
}

export function labelOf({ objectType, object }: Pick<Draft, 'objectType' | 'object'>): string {
  return [objectType, object].filter(Boolean).join(' ');
}
