import pLimit from 'p-limit';
import { withAnyText } from '../../catalog/databases.js';
import { allFinished, groupBy } from '../../collections.js';
import { concurrencyOf, type DatabaseInfo, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Twin } from '../../twin/twin.js';
import type { StepResult } from '../check.js';
import { compareReads } from './catalog-reads.js';
import type { Change, User } from './change.js';
import { compareConstants } from './constant-answers.js';
import { type Fingerprints, lostEdits } from './edited-builtins.js';
import { breaksOnUpdate } from './extension-updates.js';
import { findingsFor, notYetReported } from './findings.js';
import { lostInCluster, lostInDatabase } from './oddities.js';
import { appliesWithoutTrial, differingTrials } from './probes.js';
import { judgeStoredValues, storedTrees } from './stored-values.js';
import { TableSamples } from './table-samples.js';
import { type DatabaseNotes, tallyOf } from './tally.js';

type Uses = [Change, User[]][];

export const DESCRIPTION = 'what answers differently on the new server, and who uses it';
export const ALL_CLEAR = 'nothing in use is known to answer differently';
const NEEDS_TWIN =
  "constants in code, catalog readers, changed built-ins, stored values and extensions' updates (no twin)";

const EDITED_BUILTIN: Change = {
  id: 'edited-builtin',
  message: 'A built-in object has been changed here, and the upgrade makes it anew without that change.',
  remedy: 'make the change again after the upgrade, before anything relies on it, or move it to an object of your own.',
};

/** Findings that rest on a version number, and give way to a trial. */
const provisional = new WeakSet<Draft>();

/** One finding, or one set of them, for all that comes of the same change. */
function report(uses: Uses, earlier: Draft[], kind?: Draft['kind']): Draft[] {
  const groups = groupBy(uses, ([{ id, isRefusal, message }]) => (isRefusal ? `${id} ${message}` : id));
  return [...groups.values()].flatMap((group) =>
    findingsFor(
      group[0][0],
      notYetReported(
        group[0][0],
        group.flatMap(([, users]) => users),
        earlier,
      ),
      kind,
    ),
  );
}

function summaryOf(findings: Draft[], leftOut: string[]): string {
  return [
    findings.length > 0 ? DESCRIPTION : ALL_CLEAR,
    ...(leftOut.length > 0 ? [`not looked at: ${leftOut.join('; ')}`] : []),
  ].join('; ');
}

export async function judgeWithoutTwin(servers: Servers, found: Draft[], earlier: Draft[]): Promise<StepResult> {
  const { uses, databases, leftOut } = tallyOf(servers.runtime);
  const applying: Uses = [];
  for (const entry of uses.values()) if (await appliesWithoutTrial(servers, entry[0])) applying.push(entry);
  const byVersion = report(
    applying.filter(([{ trial }]) => trial),
    earlier,
  );
  for (const finding of byVersion) provisional.add(finding);
  const lockedOut = new Set(earlier.flatMap(({ kind, object }) => (kind === 'md5-password' ? [object] : [])));
  const isKnown = ({ kind, object }: Draft): boolean => kind === 'password-meets-scram' && lockedOut.has(object);
  const trees = [...databases].map(([name, { columns }]) => storedTrees(servers, name, columns));
  const findings = [
    ...found.filter((finding) => !isKnown(finding)),
    ...byVersion,
    ...report(
      applying.filter(([{ trial }]) => !trial),
      earlier,
    ),
    ...report(trees, earlier, 'version-bound-value'),
  ];
  return { findings, summary: summaryOf(findings, [NEEDS_TWIN, ...leftOut]) };
}

export async function judgeOnTwin(twin: Twin, found: Draft[], earlier: Draft[]): Promise<StepResult> {
  const { servers } = twin;
  const tally = tallyOf(twin.real.runtime);
  const databases = servers.databases.flatMap((info): [DatabaseInfo, DatabaseNotes][] => {
    const notes = tally.databases.get(info.name);
    return notes ? [[info, notes]] : [];
  });
  const inEach = async <Item>(use: (info: DatabaseInfo, notes: DatabaseNotes) => Promise<Item[]>): Promise<Item[]> => {
    const limit = pLimit(concurrencyOf(servers.settings));
    return (
      await allFinished(databases.map(([info, notes]) => limit(() => withAnyText(info, (own) => use(own, notes)))))
    ).flat();
  };

  // These three open and close template0, so they take turns.
  const tried = [...tally.uses.values()].filter(([{ trial }]) => trial);
  const differing = await differingTrials(
    servers,
    tried.map(([change]) => change),
  );
  const reads = await compareReads(servers, [...tally.reads.values()]);
  const edits = await lostEdits(
    servers,
    databases.flatMap(([info, { fingerprints }]): [DatabaseInfo, Fingerprints][] =>
      fingerprints ? [[info, fingerprints]] : [],
    ),
  );
  const samples = new TableSamples(twin, tally.leftOut);
  const judgeWithRows = async (): Promise<[constants: Uses, values: Uses]> => [
    await inEach(async (info, notes) =>
      notes.constants.size > 0 ? compareConstants(servers, info, [...notes.constants.values()], samples) : [],
    ),
    await inEach((info, { columns }) => judgeStoredValues(servers, info, columns, samples)),
  ];
  const [constants, values] = await judgeWithRows().finally(() => samples.clear());
  // After a failed restore, what is missing is missing for that reason.
  const dropped: Uses = twin.isUpgraded
    ? [
        [EDITED_BUILTIN, edits],
        ...(await lostInCluster(servers)),
        ...(await inEach((info, { oddities }) => lostInDatabase(servers, info, oddities))),
      ]
    : [];
  if (!twin.isUpgraded) tally.leftOut.add('what the upgrade drops, since it did not run to its end');
  const updates = await inEach((info, notes) => breaksOnUpdate(twin, info, notes.outdatedExtensions, earlier));

  found.splice(0, found.length, ...found.filter((finding) => !provisional.has(finding)));
  const findings = [
    ...report(
      [...tried.filter(([change]) => differing.includes(change)), ...reads, ...constants],
      [...earlier, ...found],
    ),
    ...report(dropped, earlier, 'not-carried-over'),
    ...report(values, earlier, 'version-bound-value'),
    ...report(updates, earlier, 'breaks-on-update'),
  ];
  const summary = summaryOf([...found, ...findings], [...tally.leftOut]);
  return { findings, summary, extensionFacts: tally.updatedExtensions };
}
