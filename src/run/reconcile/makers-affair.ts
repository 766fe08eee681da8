// An extension's own code is its maker's affair, if the version that it updates to works. A DBA cannot mend it.
import { signatureKey } from '../../catalog/routine-details.js';
import { groupBy, unique } from '../../collections.js';
import { type Draft, labelOf } from '../../model/draft.js';
import type { ExtensionFact } from '../../model/extension-facts.js';
import { KINDS, type Kind } from '../../model/kinds/index.js';
import { count } from '../../text.js';
import { stageOf } from '../stage.js';

/** They judge only what the object itself does. The others find what happens to a user's call, index, grant or edit. */
const CHECKS_OF_CODE = ['keywords', 'routine-bodies', 'behaviour', 'rehearsal'];
const OF_THE_USER: Kind[] = ['not-carried-over', 'version-bound-value', 'breaks-on-update', 'fix-script-fails'];

export function extensionKey({ database, extension }: Pick<Draft, 'database' | 'extension'>): string {
  return `${database}\0${extension}`;
}

/** Puts one notice for each extension in the place of such findings of a check. */
export function leftToMakers(check: string, drafts: Draft[], facts: Map<string, ExtensionFact>): Draft[] {
  if (!CHECKS_OF_CODE.includes(check)) return drafts;
  const theirs = new Set(drafts.filter((draft) => isMakersAffair(draft, facts.get(extensionKey(draft)))));
  return [
    ...drafts.filter((draft) => !theirs.has(draft)),
    ...[...groupBy(theirs, extensionKey).values()].map(noticeOf),
  ];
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
      : `Its own code meets changes of the new server in ${count(drafts.length, 'place')}. The new installation has a version of it for that server.`,
    remedy: needsUpdate
      ? 'run ALTER EXTENSION ... UPDATE before the application is let in.'
      : 'nothing, unless you maintain this extension yourself.',
    related: unique(related).sort(),
  };
}
