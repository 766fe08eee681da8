import crypto from 'node:crypto';
import type { Draft } from '../model/draft.js';
import { KINDS } from '../model/kinds/index.js';
import type { Finding } from '../report/types.js';
import { SEVERITIES } from '../report/verdict.js';
import { compareText, maskPasswords } from '../text.js';
import { Waivers } from '../waivers/apply.js';
import type { Waiver } from '../waivers/file.js';
import type { Entry, Ledger } from './ledger.js';
import { stageOf } from './stage.js';

/** Puts a check's drafts in the order of the report, and returns their ids. */
function sortAndIdentify({ check, findings }: Entry): string[] {
  const seen = new Map<string, number>();
  return findings.sort(compareDrafts).map(({ kind, severity, identity, database, objectType, object, subject }) => {
    // No line, OID or message is in the id, so that it outlives edits elsewhere and a restore on another host.
    const parts = identity === undefined ? [kind, severity, database, objectType, object, subject] : [kind, identity];
    const hash = sha256(JSON.stringify(parts)).slice(0, 12);
    const number = (seen.get(hash) ?? 0) + 1;
    seen.set(hash, number);
    return `${check.id}:${hash}${number > 1 ? `-${number}` : ''}`;
  });
}

/** The one-call form came in Node 20.12, and leaves no native object behind for each finding. */
function sha256(text: string): string {
  return crypto.hash?.('sha256', text) ?? crypto.createHash('sha256').update(text).digest('hex');
}

function waiverOf(waivers: Waivers, id: string, { check }: Entry, draft: Draft): Finding['waiver'] {
  if (draft.isUnseen) return undefined;
  const { kind, severity, database, object } = draft;
  const subject = draft.subject && maskPasswords(draft.subject);
  // Such a finding stands for many objects and names only the first, which a pattern must not decide for the rest.
  return waivers.apply(id, check.id, {
    kind,
    severity,
    subject,
    ...(draft.identity === undefined && { database, object }),
  });
}

export function findingsOf(entry: Entry, waivers: Waivers, isProved: boolean): Finding[] {
  const ids = sortAndIdentify(entry);
  return entry.findings.map((draft, at) => {
    const id = ids[at] ?? '';
    const finding = toFinding(id, draft);
    const waiver = waiverOf(waivers, id, entry, draft);
    finding.title = KINDS[draft.kind].title;
    finding.stage = stageOf(draft, isProved);
    if (waiver) finding.waiver = waiver;
    return finding;
  });
}

export function unwaivedDrafts({ entries }: Ledger, all: Waiver[]): Draft[] {
  const waivers = new Waivers(all, new Date());
  return entries.flatMap((entry) => {
    const ids = sortAndIdentify(entry);
    return entry.findings.filter((draft, at) => !waiverOf(waivers, ids[at] ?? '', entry, draft));
  });
}

function compareDrafts(left: Draft, right: Draft): number {
  return (
    SEVERITIES.indexOf(left.severity) - SEVERITIES.indexOf(right.severity) ||
    (right.timesSeen ?? 0) - (left.timesSeen ?? 0) ||
    compareText(left.database, right.database) ||
    compareText(left.object, right.object) ||
    (left.line ?? 0) - (right.line ?? 0) ||
    (left.column ?? 0) - (right.column ?? 0) ||
    compareText(left.subject, right.subject) ||
    compareText(left.message, right.message)
  );
}

const INTERNALS: string[] = ['repairs', 'identity', 'isUnseen', 'echo', 'sameCause'] satisfies (keyof Draft)[];

/** In place where it can be, so that very many findings are never held twice. */
function toFinding(id: string, draft: Draft): Finding {
  const finding: Finding = Object.assign(INTERNALS.some((name) => name in draft) ? withoutInternals(draft) : draft, {
    id,
  });
  finding.message = maskPasswords(finding.message);
  if (finding.subject) finding.subject = maskPasswords(finding.subject);
  if (finding.related?.length === 0) finding.related = undefined;
  return finding;
}

function withoutInternals(draft: Draft): Draft {
  return Object.fromEntries(Object.entries(draft).filter(([name]) => !INTERNALS.includes(name))) as Draft;
}
