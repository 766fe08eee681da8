import { incrementalKeywords, type Keywords, loses } from '../checks/keywords/categories.js';
import type { CheckOptions } from '../options.js';
import type { Finding, Report } from '../report/types.js';
import { resolveOptions } from '../run/resolve-options.js';
import { runCheck } from '../run/run-check.js';
import { type Logbook, NotTried } from './logbook.js';
import { INSTALL_USER, type Specimen, type SpecimenDatabase } from './specimen.js';
import { PACKAGE, packageBody } from './stored-units.js';

/** What the trials of one side have learnt. Its cluster is stopped. */
export interface Side {
  specimen: Specimen;
  places: Map<string, SpecimenDatabase>;
  keywords: Map<string, Keywords>;
  /** The mode in which it holds a package. */
  packageMode?: string;
}

interface Plant {
  place: SpecimenDatabase;
  word: string;
  object: string;
  statement: (name: string) => string;
}

const ROUTINE = 'doctor_routine';
const routine = (alias: string): string =>
  `create or replace function ${ROUTINE}() returns integer language sql as 'select 1 from (select 1) as ${alias}'`;

/** Plants a word that the pair newly reserves, and has the check itself judge that and the mended state. */
export async function tryPlanting(logbook: Logbook, old: Side, target: Side, noSeal: boolean): Promise<void> {
  const plantIn = (modes: string[], object: string, statement: Plant['statement']): Plant | string => {
    for (const mode of modes) {
      const [place, before, after] = [old.places.get(mode), old.keywords.get(mode), target.keywords.get(mode)];
      const changes = before && after ? [...incrementalKeywords(before, after).values()] : [];
      const reserved = changes.filter((change) => loses(change, 'column'));
      const word = (reserved.find((change) => !change.before) ?? reserved[0])?.word;
      if (place && word) return { place, word, object, statement };
    }
    return 'the new side reserves no further word';
  };
  // A mode that only a session's setting gives is not the one in which the check reads that database.
  const modes = [...old.places].flatMap(([mode, { settings }]) => (settings ? [] : [mode]));
  const packageModes = modes.filter((mode) => mode === old.packageMode);
  const plants = {
    'planted-routine': plantIn(modes, ROUTINE, routine),
    'planted-package':
      packageModes.length > 0 ? plantIn(packageModes, PACKAGE, packageBody) : 'the old side holds no package',
  };
  const planted = Object.values(plants).filter((plant) => typeof plant !== 'string');
  const refusals = await change(old.specimen, planted, ({ word }) => word);
  const report = planted.length > 0 ? await check(old, target, { only: ['keywords'], noSeal }) : undefined;
  for (const id of ['planted-routine', 'planted-package'] as const) {
    await logbook.try(id, undefined, () => {
      const plant = plants[id];
      if (typeof plant === 'string') throw new NotTried(plant);
      if (refusals.has(plant)) throw new NotTried(`the old side refuses ${plant.word} already: ${refusals.get(plant)}`);
      const isIt = ({ subject, object }: Finding): boolean =>
        subject === plant.word && Boolean(object?.toLowerCase().includes(plant.object));
      if (report?.verdict !== 'fail' || !errorsOf(report).some(isIt))
        throw new Error(`${plant.word} is not named; ${report && describe(report)}`);
      return `${plant.word} is named`;
    });
  }
  await logbook.try('mended', undefined, async () => {
    const [refusal] = (await change(old.specimen, planted, () => 'mended')).values();
    if (refusal) throw new Error(`the word could not be taken out again: ${refusal}`);
    const mended = await check(old, target, { noSeal });
    if (mended.verdict !== 'pass') throw new Error(describe(mended));
    return mended.proved
      ? 'the upgrade tool ran to its end on the twin'
      : `with no twin: ${mended.notRehearsedBecause}`;
  });
}

/** Returns the server's reason for each statement that it refuses. */
async function change(
  specimen: Specimen,
  plants: Plant[],
  nameFor: (plant: Plant) => string,
): Promise<Map<Plant, string>> {
  const refusals = new Map<Plant, string>();
  if (plants.length === 0) return refusals;
  await specimen.start();
  for (const plant of plants) {
    const refusal = await specimen.refuses(plant.place, plant.statement(nameFor(plant)));
    if (refusal) refusals.set(plant, refusal);
  }
  await specimen.stop();
  return refusals;
}

async function check(
  { specimen: old }: Side,
  { specimen: target }: Side,
  options: Partial<CheckOptions>,
): Promise<Report> {
  const { signal, progress } = old.runtime;
  const runOptions = resolveOptions({
    oldBindir: old.installation.bindir,
    newBindir: target.installation.bindir,
    oldDatadir: old.files.dataDir,
    newDatadir: target.files.dataDir,
    username: INSTALL_USER,
    ...options,
  });
  const { report } = await runCheck(runOptions, { signal, onProgress: progress });
  signal.throwIfAborted();
  return report;
}

function errorsOf({ checks }: Report): Finding[] {
  return checks.flatMap(({ findings }) => findings.filter(({ severity }) => severity === 'error'));
}

function describe(report: Report): string {
  const reasons = [
    ...report.problems,
    ...errorsOf(report).map(({ kind, object, message }) => `${[kind, object].filter(Boolean).join(' ')}: ${message}`),
    ...report.checks.flatMap(({ id, problems, findings }) =>
      problems.length > 0
        ? [`${id}: ${[...problems, ...findings.slice(0, 2).map(({ message }) => message)].join(' ')}`]
        : [],
    ),
  ];
  return [`the verdict is ${report.verdict.toUpperCase()}`, ...reasons.slice(0, 8)].join('; ');
}
