import { isScannable } from '../catalog/databases.js';
import { installedExtensions } from '../catalog/extensions.js';
import { majorsOf } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { quoteName } from '../sql/quote.js';
import { count } from '../text.js';
import type { Check } from './check.js';

/** `reconcile` makes one notice of these, and adds the indexes that other checks want rebuilt. */
export const afterwards: Check = {
  id: 'afterwards',
  description: 'what to do after the upgrade: ANALYZE, extension updates, reindexing',
  allClear: 'nothing is left to do',
  begin: () => ({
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

    async afterScan(servers) {
      const analysis: Draft = {
        kind: 'next-steps',
        severity: 'notice',
        message:
          majorsOf(servers).to >= 18
            ? 'run ANALYZE for the statistics that the upgrade does not copy'
            : 'run ANALYZE, since the upgrade copies no planner statistics',
        remedy: 'vacuumdb --all --analyze-in-stages does the first; --fix-dir writes all of it to after.sql.',
        repairs: servers.databases
          .filter(isScannable)
          .map(({ name }) => ({ kind: 'sql', database: name, after: ['ANALYZE;'] })),
      };
      const summary = ([steps]: Draft[]): string =>
        `${count(steps?.message.split('; ').length ?? 0, 'step')} to take after the upgrade`;
      return { findings: [analysis], summary };
    },
  }),
};
