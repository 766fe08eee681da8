import { isScannable, withDatabase } from '../catalog/databases.js';
import { groupBy } from '../collections.js';
import { type Database, majorsOf, type Servers, type Upgrade } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { isAboutTheStatement } from '../pg/session.js';
import { renderAfter } from './after-script.js';
import { renameConstraint } from './constraint-names.js';
import { repairNullableChildren } from './not-null.js';
import { repairOwner } from './owners.js';
import { resetPrivileges } from './privileges.js';
import { ROUTINE_HELPERS, repairRoutines } from './routines.js';
import { renderChanges } from './script.js';
import { HELPERS, TEXT_SETTINGS } from './session.js';
import { resetStoredSettings } from './settings.js';
import { forKind, type Section, type Step, type Task, tasksOf } from './step.js';
import { repairTemplates } from './templates.js';
import { VIEW_HELPERS } from './view-definition.js';
import { repairViews } from './views.js';

export type FixScripts = Record<'before.sql' | 'undo.sql' | 'after.sql', string>;

/** Each takes all of a database's findings, and picks those that it can mend. */
const PLANNERS: ((database: Database, drafts: Draft[]) => Promise<Step[]>)[] = [
  repairRoutines,
  ({ session }, drafts) => resetPrivileges(session, drafts),
  forKind('owner-not-superuser', repairOwner),
  forKind('restore-fails', renameConstraint),
  repairNullableChildren,
  repairViews,
];

export async function planFixes(servers: Servers, drafts: Draft[]): Promise<FixScripts> {
  return renderScripts(servers, await planSteps(servers, drafts));
}

/** Writes nothing and runs nothing: it reads the definitions that the scripts need. */
export async function planSteps(servers: Servers, drafts: Draft[]): Promise<Section[]> {
  const databases = new Map(servers.databases.filter(isScannable).map((info) => [info.name, info]));
  const isShared = ({ database, repairs }: Draft): boolean =>
    !databases.has(database ?? '') || (repairs ?? []).some(({ kind }) => kind === 'reset-stored-setting');
  const open = groupBy(
    drafts.filter(({ severity, repairs }) => severity === 'error' || repairs?.length),
    (draft) => (isShared(draft) ? undefined : draft.database),
  );
  const afterwards = groupBy(
    withoutRepeats(tasksOf(drafts, 'sql')),
    ({ database, draft }) => database ?? draft.database,
  );
  const sections: Section[] = [];
  for (const database of [undefined, ...databases.values()]) {
    const own = open.get(database?.name) ?? [];
    const toMend = own.filter(({ repairs }) => !repairs?.length || repairs.some(({ kind }) => kind !== 'sql'));
    const steps = !database
      ? await planCluster(servers, toMend)
      : toMend.length > 0
        ? await withDatabase(servers, database, { settings: TEXT_SETTINGS }, (opened) => planDatabase(opened, toMend))
        : [];
    const planned = new Set(steps.flatMap((step) => step.drafts));
    sections.push({
      database,
      steps: [
        ...toMend.filter((draft) => !planned.has(draft)).map((draft) => ({ drafts: [draft] })),
        ...steps.map(ifExact),
        ...(afterwards.get(database?.name) ?? []).map(({ draft, after, asOwnerOf }) => ({
          drafts: [draft],
          after: asOwnerOf
            ? [{ label: `update ${asOwnerOf}`, sql: after.join('\n'), asOwnerOf }]
            : after.map((sql) => ({ label: sql.replace(/;$/, ''), sql })),
        })),
      ],
    });
  }
  return sections;
}

/** An index that a collation's warning lists may have an error of its own, whose step then rebuilds it. */
export function withoutRepeats(tasks: Task<'sql'>[]): Task<'sql'>[] {
  const keyOf = ({ database }: Task<'sql'>, sql: string): string => `${database} ${sql.replaceAll('"', '')}`;
  const isError = ({ draft }: Task<'sql'>): boolean => draft.severity === 'error';
  const ofErrors = new Set(tasks.filter(isError).flatMap((task) => task.after.map((sql) => keyOf(task, sql))));
  return tasks.map((task) =>
    isError(task) ? task : { ...task, after: task.after.filter((sql) => !ofErrors.has(keyOf(task, sql))) },
  );
}

export function renderScripts(upgrade: Upgrade, sections: Section[]): FixScripts {
  const { from, to } = majorsOf(upgrade);
  const helpers = { ...HELPERS, ...ROUTINE_HELPERS, ...VIEW_HELPERS };
  return {
    'before.sql': renderChanges('before', sections, from, helpers),
    'undo.sql': renderChanges('undo', sections, from, helpers),
    'after.sql': renderAfter(sections, to, helpers),
  };
}

async function planCluster(servers: Servers, drafts: Draft[]): Promise<Step[]> {
  const onSettings = drafts.filter(({ database }) => database === undefined);
  return [
    ...repairTemplates(drafts),
    ...(await resetStoredSettings(servers, drafts)),
    ...(await resetPrivileges(servers.oldServer.session, onSettings)),
  ];
}

async function planDatabase(database: Database, drafts: Draft[]): Promise<Step[]> {
  const steps: Step[][] = [];
  for (const planner of PLANNERS) {
    steps.push(
      await planner(database, drafts).catch((error: unknown) => {
        // Such as text that has no UTF-8 form. Its findings are left to the user.
        if (!isAboutTheStatement(error) || !error.code?.startsWith('22')) throw error;
        return [{ drafts: [], note: `Some definitions could not be read: ${error.message}` }];
      }),
    );
  }
  return steps.flat();
}

/** Bytes that are not UTF-8 have been replaced on their way here, and would be written back wrong. */
function ifExact(step: Step): Step {
  const isExact = [...(step.change?.before ?? []), ...(step.change?.undo ?? [])].every(
    (sql) => !sql.includes('\ufffd'),
  );
  return isExact ? step : { drafts: step.drafts, note: 'It is not changed here, because its text is not UTF-8.' };
}
