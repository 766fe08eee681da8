import { eachDatabase, withAnyText } from '../../catalog/databases.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { ExtensionFact } from '../../model/extension-facts.js';
import { appliesWithoutTrial, differingTrials } from '../../rules/when.js';
import { factsOf, tryUpdates } from '../../twin/extension-updates.js';
import { TableSamples } from '../../twin/rows/column-values.js';
import type { Twin } from '../../twin/twin.js';
import type { StepResult } from '../check.js';
import { compareReads } from './catalog-reads.js';
import type { Change, Uses } from './change.js';
import { compareConstants } from './constant-answers.js';
import { type Fingerprints, lostEdits } from './edited-builtins.js';
import { breaksOnUpdate } from './extension-updates.js';
import { findingsOf } from './findings.js';
import type { DatabaseNotes, Notes } from './notes.js';
import { judgeStoredValues, storedTrees } from './stored-values.js';
import { lostInCluster, lostInDatabase } from './undumped-states.js';

export const DESCRIPTION = 'what answers differently on the new server, and who uses it';
export const ALL_CLEAR = 'nothing in use is known to answer differently';
const NEEDS_TWIN =
  "constants in code, catalog readers, changed built-ins, stored values and extensions' updates (no twin)";

const EDITED_BUILTIN: Change = {
  id: 'edited-builtin',
  message: 'A built-in object has been changed here, and the upgrade makes it anew without that change.',
  remedy: 'make the change again after the upgrade, before anything relies on it, or move it to an object of your own.',
};

function summaryOf(leftOut: string[]): (kept: Draft[]) => string {
  return (kept) =>
    [
      kept.some(({ severity }) => severity !== 'notice') ? DESCRIPTION : ALL_CLEAR,
      ...(leftOut.length > 0 ? [`not looked at: ${leftOut.join('; ')}`] : []),
    ].join('; ');
}

export async function judgeWithoutTwin(servers: Servers, notes: Notes): Promise<StepResult> {
  const applying: Uses = [];
  for (const entry of notes.uses.values()) if (await appliesWithoutTrial(servers, entry[0])) applying.push(entry);
  notes.expected = applying.filter(([{ trial }]) => trial);
  const trees = [...notes.databases].map(([name, { columns }]) => storedTrees(servers, name, columns));
  const findings = [
    ...findingsOf(applying.filter(([{ trial }]) => !trial)),
    ...findingsOf(trees, 'version-bound-value'),
  ];
  return { findings, summary: summaryOf([NEEDS_TWIN, ...notes.leftOut]) };
}

export async function judgeOnTwin(twin: Twin, notes: Notes): Promise<StepResult> {
  const { servers } = twin;
  const databases = servers.databases.filter(({ name }) => notes.databases.has(name));
  const problems: string[] = [];
  const inEach = async (use: (info: DatabaseInfo, own: DatabaseNotes) => Promise<Uses>): Promise<Uses> => {
    const outcome = await eachDatabase(servers, databases, (info) =>
      withAnyText(info, (own) => use(own, notes.notesOn(info.name))),
    );
    problems.push(...outcome.problems);
    return outcome.results.flat();
  };

  // These three open and close template0, so they take turns.
  const tried = [...notes.uses.values()].filter(([{ trial }]) => trial);
  const differing = await differingTrials(
    servers,
    tried.map(([change]) => change),
  );
  const reads = await compareReads(servers, [...notes.reads.values()]);
  const edits = await lostEdits(
    servers,
    databases.flatMap((info): [DatabaseInfo, Fingerprints][] => {
      const { fingerprints } = notes.notesOn(info.name);
      return fingerprints ? [[info, fingerprints]] : [];
    }),
  );
  const samples = new TableSamples(twin, notes.leftOut);
  const judgeWithRows = async (): Promise<[constants: Uses, values: Uses]> => [
    await inEach(async (info, own) =>
      own.constants.size > 0 ? compareConstants(servers, info, [...own.constants.values()], samples) : [],
    ),
    await inEach((info, { columns }) => judgeStoredValues(servers, info, columns, samples)),
  ];
  const [constants, values] = await judgeWithRows().finally(() => samples.clear());
  // After a failed restore, what is missing is missing for that reason.
  const dropped: Uses = twin.isUpgraded
    ? [
        [EDITED_BUILTIN, edits],
        ...(await lostInCluster(servers)),
        ...(await inEach((info, { undumpedStates }) => lostInDatabase(servers, info, undumpedStates))),
      ]
    : [];
  if (!twin.isUpgraded) notes.leftOut.add('what the upgrade drops, since it did not run to its end');
  const extensionFacts: ExtensionFact[] = [];
  const updates = await inEach(async (info, { outdatedExtensions }) => {
    const outcome = await tryUpdates(twin, info, outdatedExtensions);
    extensionFacts.push(...factsOf(info.name, outcome));
    return breaksOnUpdate(twin, info, outcome, notes.leftOut);
  });

  const found = tried.filter(([change]) => differing.includes(change));
  const unexpected = found.filter((entry) => !notes.expected.includes(entry));
  notes.expected = found.filter((entry) => !unexpected.includes(entry));
  const findings = [
    ...findingsOf([...unexpected, ...reads, ...constants]),
    ...findingsOf(dropped, 'not-carried-over'),
    ...findingsOf(values, 'version-bound-value'),
    ...findingsOf(updates, 'breaks-on-update'),
  ];
  return { findings, problems, extensionFacts, summary: summaryOf([...notes.leftOut]) };
}
