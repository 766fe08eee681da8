import { createHash } from 'node:crypto';
import type { Draft } from '../checks/check.js';
import type { Finding } from '../report/types.js';
import { compareText, maskPasswords } from '../text.js';

const SEVERITY_ORDER = ['error', 'warning', 'notice'];

/** A check's findings in the order of the report, each with its id. */
export function identified(checkId: string, drafts: Draft[]): { id: string; draft: Draft }[] {
  const seen = new Map<string, number>();
  return drafts.toSorted(compareDrafts).map((draft) => {
    // No line, OID or message is in the id, so that it outlives edits elsewhere and a restore on another host.
    const { kind, severity, identity, database, objectType, object, subject } = draft;
    const parts = identity === undefined ? [kind, severity, database, objectType, object, subject] : [kind, identity];
    const hash = createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 12);
    const number = (seen.get(hash) ?? 0) + 1;
    seen.set(hash, number);
    return { id: `${checkId}:${hash}${number > 1 ? `-${number}` : ''}`, draft };
  });
}

function compareDrafts(left: Draft, right: Draft): number {
  return (
    SEVERITY_ORDER.indexOf(left.severity) - SEVERITY_ORDER.indexOf(right.severity) ||
    compareText(left.database, right.database) ||
    compareText(left.object, right.object) ||
    (left.line ?? 0) - (right.line ?? 0) ||
    (left.column ?? 0) - (right.column ?? 0) ||
    compareText(left.subject, right.subject) ||
    compareText(left.message, right.message)
  );
}

export function toFinding(id: string, draft: Draft, waiver: Finding['waiver']): Finding {
  const {
    kind,
    severity,
    database,
    objectType,
    object,
    subject,
    extension,
    file,
    line,
    column,
    excerpt,
    underline,
    otherUses,
  } = draft;
  return {
    ...{
      id,
      kind,
      severity,
      database,
      objectType,
      object,
      extension,
      file,
      line,
      column,
      excerpt,
      underline,
      otherUses,
    },
    subject: subject && maskPasswords(subject),
    message: maskPasswords(draft.message),
    remedy: draft.remedy,
    related: draft.related?.length ? draft.related : undefined,
    confirmedBy: draft.confirmedBy,
    waiver,
  };
}
