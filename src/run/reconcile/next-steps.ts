import type { Draft } from '../../model/draft.js';
import type { ExtensionFact } from '../../model/extension-facts.js';
import type { Repair } from '../../model/repair.js';
import { count } from '../../text.js';
import { extensionKey } from './makers-affair.js';

/** One notice of all that is to be run afterwards. An update that was refused on the twin is listed, and not scripted. */
export function withNextSteps(own: Draft[], all: Draft[], facts: Map<string, ExtensionFact>): Draft[] {
  const notice = own.find(({ kind }) => kind === 'next-steps');
  if (!notice) return own;
  const updates = own.filter(({ kind }) => kind === 'extension-update');
  const indexes = all
    .filter(({ kind }) => kind === 'collation-version')
    .flatMap(({ database, related = [] }) => related.map((index) => `${database}: rebuild the ${index}`));
  const steps = [
    notice.message,
    ...(updates.length > 0 ? [`update ${count(updates.length, 'extension')}`] : []),
    ...(indexes.length > 0 ? [`rebuild ${count(indexes.length, 'index', 'indexes')}`] : []),
  ];
  const scripted = updates
    .filter(({ database, subject }) => !facts.get(extensionKey({ database, extension: subject }))?.isRefused)
    .map(({ database, remedy }): Repair => ({ kind: 'sql', database, after: [remedy] }));
  return [
    {
      ...notice,
      message: `After the upgrade: ${steps.join('; ')}.`,
      related: [...updates.map(({ message }) => message).sort(), ...indexes.sort()],
      repairs: [...scripted, ...(notice.repairs ?? [])],
    },
  ];
}
