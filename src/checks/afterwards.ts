import { isScannable } from '../catalog/databases.js';
import { installedExtensions } from '../catalog/extensions.js';
import { majorsOf } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import type { Repair } from '../model/repair.js';
import { quoteName } from '../sql/quote.js';
import { count } from '../text.js';
import type { Check } from './check.js';

export const afterwards: Check = {
  id: 'afterwards',
  description: 'what to do after the upgrade: ANALYZE, extension updates, reindexing',
  allClear: 'nothing is left to do',

  async database(database) {
    const outdated = (await installedExtensions(database)).filter(({ path }) => path);
    return outdated.map(({ name, version, target }) => ({
      kind: 'extension-update',
      severity: 'notice',
      subject: name,
      message: `${database.name}: update the extension ${name} from ${version} to ${target}`,
      remedy: `ALTER EXTENSION ${quoteName(name)} UPDATE;`,
    }));
  },

  async conclude(servers, updates, earlier) {
    const reindexing = earlier.filter(({ kind }) => kind === 'collation-version');
    const indexes = reindexing.flatMap(({ database, related = [] }) =>
      related.map((index) => `${database}: rebuild the ${index}`),
    );
    const blockers = earlier.filter(({ kind }) => kind === 'blocks-update');
    const isBlocked = ({ database, subject }: Draft): boolean =>
      blockers.some((other) => other.database === database && other.subject === subject);
    const steps = [
      majorsOf(servers).to >= 18
        ? 'run ANALYZE for the statistics that the upgrade does not copy'
        : 'run ANALYZE, since the upgrade copies no planner statistics',
      ...(updates.length > 0 ? [`update ${count(updates.length, 'extension')}`] : []),
      ...(indexes.length > 0 ? [`rebuild ${count(indexes.length, 'index', 'indexes')}`] : []),
    ];
    const notice: Draft = {
      kind: 'next-steps',
      severity: 'notice',
      message: `After the upgrade: ${steps.join('; ')}.`,
      remedy: 'vacuumdb --all --analyze-in-stages does the first; --fix-dir writes all of it to after.sql.',
      related: [...updates.map(({ message }) => message).sort(), ...indexes.sort()],
      repairs: [
        ...updates
          .filter((update) => !isBlocked(update))
          .map(({ database, remedy }): Repair => ({ kind: 'sql', database, after: [remedy] })),
        ...servers.databases
          .filter(isScannable)
          .map(({ name }): Repair => ({ kind: 'sql', database: name, after: ['ANALYZE;'] })),
      ],
    };
    return { findings: [notice], summary: `${count(steps.length, 'step')} to take after the upgrade` };
  },
};
