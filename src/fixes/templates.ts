import type { Draft } from '../model/draft.js';
import type { Step } from './step.js';

/** The flags that the upgrade needs on the two stock templates. Whether another database may be opened is a decision. */
const FLAGS = [
  { kind: 'connection-flag', name: 'template0', option: 'ALLOW_CONNECTIONS', column: 'datallowconn', required: false },
  { kind: 'template-flag', name: 'template1', option: 'IS_TEMPLATE', column: 'datistemplate', required: true },
];

export function repairTemplates(drafts: Draft[]): Step[] {
  return FLAGS.flatMap(({ kind, name, option, column, required }) => {
    const draft = drafts.find((each) => each.kind === kind && each.object === name);
    if (!draft) return [];
    const state = `(select ${column}::text from pg_database where datname = '${name}')`;
    const setTo = (value: boolean): string[] => [`ALTER DATABASE ${name} ${option} ${value};`];
    const guards = [{ label: `the database ${name}`, state, seen: String(!required), mended: String(required) }];
    return [{ drafts: [draft], change: { guards, before: setTo(required), undo: setTo(!required) } }];
  });
}
