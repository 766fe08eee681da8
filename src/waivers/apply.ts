import type { CheckResult, Finding, Report } from '../report/types.js';
import type { Waiver } from './file.js';

function isExpired({ expires }: Waiver, now: Date): boolean {
  return expires !== undefined && expires < now.toISOString().slice(0, 10);
}

export function waiversInForce(waivers: Waiver[], now: Date): Map<string, NonNullable<Finding['waiver']>> {
  return new Map(
    waivers.filter((waiver) => !isExpired(waiver, now)).map(({ id, reason, expires }) => [id, { reason, expires }]),
  );
}

/** A waiver is unused only if its check saw everything and still did not find it. */
export function staleWaivers(waivers: Waiver[], checks: CheckResult[], now: Date): Report['staleWaivers'] {
  if (waivers.length === 0) return [];
  const found = new Set(checks.flatMap(({ findings }) => findings.map(({ id }) => id)));
  const partial = new Set(
    checks.filter(({ status, problems }) => status === 'skipped' || problems.length > 0).map(({ id }) => id),
  );
  return waivers.flatMap((waiver): Report['staleWaivers'] => {
    const { id, reason } = waiver;
    if (isExpired(waiver, now)) return [{ id, reason, why: 'expired' }];
    return found.has(id) || partial.has(id.slice(0, id.indexOf(':'))) ? [] : [{ id, reason, why: 'unused' }];
  });
}
