import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import { type Installation, inspectInstallation } from '../cluster/installation.js';
import { allFinished } from '../collections.js';
import { type KeptRuntime, type Runtime, withKeeper } from '../system/runtime.js';
import { temporaryRoot } from '../system/workspace.js';
import { VERSION } from '../version.js';
import { anonymous } from './anonymous.js';
import { ASSUMPTION_IDS, Logbook, NotTried, type TriedAssumption } from './logbook.js';
import { tryKeywords, tryModes, trySearchPath } from './modes.js';
import { type Side, tryPlanting } from './planting.js';
import { tryProgramNames, tryToolFlags, tryVersionText } from './programs.js';
import { HOME, Specimen } from './specimen.js';
import { tryStorage } from './stored-units.js';

/** It holds nothing of the site's: no path, host, account or data. */
export interface Diagnosis {
  doctorVersion: 1;
  toolVersion: string;
  platform: string;
  outcome: 'holds' | 'differs';
  trials: TriedAssumption[];
}

const OF_THE_PAIR = ASSUMPTION_IDS.slice(ASSUMPTION_IDS.indexOf('seal'));
const OF_A_SIDE = ASSUMPTION_IDS.filter((id) => !OF_THE_PAIR.includes(id) && id !== 'tool-flags');

/** Tries what we assume of two installations, on throwaway clusters. */
export async function diagnose(
  runtime: Runtime,
  bindirs: Record<'old' | 'new', string>,
  noSeal: boolean,
): Promise<Diagnosis> {
  const logbook = new Logbook(runtime.signal);
  const folder = runtime.workspace.outsideFolder(temporaryRoot(), 'lt_upgrade_check-doctor-');
  const kept = withKeeper(runtime, { folder, noSeal });
  await logbook.try('seal', undefined, () => describeSeal(kept));
  runtime.progress({ type: 'step', message: 'trying each installation' });
  const [old, target] = await allFinished(
    (['old', 'new'] as const).map(async (name) => {
      const side = await trySide(logbook, kept, name, bindirs[name], folder);
      logbook.giveUp(name === 'new' ? [...OF_A_SIDE, 'tool-flags'] : OF_A_SIDE, name, 'it needs what differs above');
      return side;
    }),
  );
  if (old && target) await logbook.guard('mended', () => tryPlanting(logbook, old, target, noSeal));
  logbook.giveUp(OF_THE_PAIR, undefined, 'it needs what differs above');
  const folders = { OLDBIN: bindirs.old, NEWBIN: bindirs.new, TMP: folder };
  const trials = logbook.trials.map((trial) => ({ ...trial, saw: anonymous(trial.saw, folders) }));
  return {
    doctorVersion: 1,
    toolVersion: VERSION,
    platform: `${process.platform} ${process.arch}, Node ${process.versions.node}`,
    outcome: trials.some(({ outcome }) => outcome === 'differs') ? 'differs' : 'holds',
    trials,
  };
}

/** The keeper has tried its seal before it says that it has one. */
async function describeSeal({ keeper }: KeptRuntime): Promise<string> {
  const { isSealed, remark = '', hasFailed } = await keeper.sealing;
  if (!isSealed) throw hasFailed ? new Error(remark) : new NotTried(remark);
  return `a write outside it and a connection to a socket outside it both failed${remark && `, but ${remark}`}`;
}

/** Returns the side if it has a stopped cluster that the check can use. */
async function trySide(
  logbook: Logbook,
  runtime: KeptRuntime,
  name: 'old' | 'new',
  bindir: string,
  folder: string,
): Promise<Side | undefined> {
  await logbook.try('programs', name, () => tryProgramNames(bindir));
  const inspecting = inspectInstallation(runtime, bindir);
  await logbook.try('version', name, async () => tryVersionText(runtime, await inspecting));
  const installation: Installation | undefined = await inspecting.catch(() => undefined);
  if (!installation) return undefined;
  if (name === 'new') await logbook.try('tool-flags', name, () => tryToolFlags(runtime, installation));
  const specimen = new Specimen(runtime, installation, name, folder);
  if (!(await logbook.try('initdb', name, () => specimen.create()))) return undefined;
  if (!(await logbook.try('start', name, () => specimen.start()))) return undefined;
  await logbook.try('files', name, () => specimen.fileNames());
  const canLogIn = await logbook.try('socket', name, () =>
    specimen.inSession(HOME, async () => basename(specimen.endpoint.socket ?? '')),
  );
  const side = canLogIn ? await tryServer(logbook, specimen, name) : undefined;
  const isUsable = await logbook.guard(
    'start',
    async () => {
      await specimen.stop();
      // The upgrade needs a new cluster in which nothing was created.
      if (name === 'old' || !side?.isChanged) return;
      rmSync(specimen.files.dataDir, { recursive: true });
      await specimen.create();
    },
    name,
  );
  return isUsable ? side : undefined;
}

async function tryServer(
  logbook: Logbook,
  specimen: Specimen,
  name: 'old' | 'new',
): Promise<Side & { isChanged: boolean }> {
  const side: Side = { specimen, places: new Map(), keywords: new Map() };
  await logbook.try('modes', name, () => tryModes(specimen, side.places));
  if (side.places.size === 0) side.places.set('off', HOME);
  await logbook.try('keywords', name, () => tryKeywords(specimen, side.places, side.keywords));
  await logbook.try('search-path', name, () => trySearchPath(specimen));
  const [mode, place] = [...side.places].find(([one]) => one === 'oracle') ?? [...side.places][0] ?? ['off', HOME];
  await logbook.try('package', name, () =>
    tryStorage(specimen, place, 'package body', () => {
      side.packageMode = mode;
    }),
  );
  await logbook.try('type-body', name, () => tryStorage(specimen, place, 'type body'));
  return { ...side, isChanged: specimen.installation.product === 'LightDB' || side.places.size > 1 };
}
