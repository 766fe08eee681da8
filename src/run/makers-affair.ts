// An extension's own code is its maker's affair, if the version that it updates to works. A DBA cannot mend it.
import { signatureKey } from '../catalog/routine-details.js';
import { groupBy, unique } from '../collections.js';
import { type Draft, labelOf } from '../model/draft.js';
import type { ExtensionFact } from '../model/extension-facts.js';
import { KINDS, type Kind } from '../model/kinds/index.js';
import { count } from '../text.js';
import type { Ledger } from './ledger.js';
import { stageOf } from './stage.js';

/** They judge only what the object itself does. The others find what happens to a user's call, index, grant or edit. */
const CHECKS_OF_CODE = ['keywords', 'routine-bodies', 'behaviour', 'rehearsal'];
const OF_THE_USER: Kind[] = ['not-carried-over', 'version-bound-value', 'breaks-on-update', 'fix-script-fails'];

const keyOf = ({ database, extension }: Pick<Draft, 'database' | 'extension'>): string => `${database}\0${extension}`;

/** Puts one notice for each extension in the place of such findings. `known` is the run that tried the updates. */
export function leaveToMakers(ledger: Ledger, known = ledger): void {
  const facts = new Map<string, ExtensionFact>();
  for (const { extensionFacts = [] } of known.entries) for (const fact of extensionFacts) facts.set(keyOf(fact), fact);
  for (const { kind, database, subject } of known.entries.flatMap(({ findings }) => findings))
    if (kind === 'blocks-update') facts.delete(keyOf({ database, extension: subject }));
  for (const entry of ledger.entries.filter(({ check }) => CHECKS_OF_CODE.includes(check.id))) {
    const theirs = new Set(entry.findings.filter((draft) => isMakersAffair(draft, facts.get(keyOf(draft)))));
    if (theirs.size === 0) continue;
    entry.findings = [
      ...entry.findings.filter((draft) => !theirs.has(draft)),
      ...[...groupBy(theirs, keyOf).values()].map(noticeOf),
    ];
  }
}

/** An error goes only if the twin has shown that the update mends the routine. */
function isMakersAffair(draft: Draft, fact?: ExtensionFact): boolean {
  if (!fact || fact.isRefused || draft.isUnseen || OF_THE_USER.includes(draft.kind)) return false;
  if (draft.severity !== 'error') return draft.severity === 'warning';
  return stageOf(draft, false) !== 'stops-upgrade' && Boolean(fact.mended?.has(signatureKey(draft.object ?? '')));
}

function noticeOf(drafts: [Draft, ...Draft[]]): Draft {
  const [{ database, extension }] = drafts;
  const needsUpdate = drafts.some(({ severity }) => severity === 'error');
  const related = drafts.flatMap((draft) => [
    `${labelOf(draft)}: ${KINDS[draft.kind].title}`,
    ...(draft.related ?? []),
  ]);
  return {
    kind: 'in-extension',
    severity: 'notice',
    stage: needsUpdate ? 'afterwards' : undefined,
    database,
    objectType: 'extension',
    object: extension,
    message: needsUpdate
      ? 'Some of its routines fail on the new server until it is updated. The update mends them.'
      : `Its own code meets ${count(drafts.length, 'change')} of the new server. The new installation has a version of it for that server.`,
    remedy: needsUpdate
      ? 'run ALTER EXTENSION ... UPDATE before the application is let in.'
      : 'nothing, unless you maintain this extension yourself.',
    related: unique(related).sort(),
  };
}
