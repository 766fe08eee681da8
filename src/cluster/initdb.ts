import { runOrThrow } from '../system/programs.js';
import type { KeptRuntime } from '../system/runtime.js';
import { withHintAtSeal } from '../system/seal/keeper.js';
import { shellLine } from '../text.js';
import type { ClusterFiles } from './cluster.js';
import { commandOf, type Installation, programOf } from './installation.js';
import { DEFAULT_PORT } from './side.js';
import type { ClusterTraits } from './traits.js';

function initdbArguments({ version }: Installation, traits: ClusterTraits, dataDir: string): string[] {
  const { encoding, collate, ctype, provider, providerLocale } = traits.template;
  const providerName = provider === 'i' ? 'icu' : provider === 'b' ? 'builtin' : undefined;
  return [
    ...['-D', dataDir, '-U', traits.installUser, '-E', encoding, `--lc-collate=${collate}`, `--lc-ctype=${ctype}`],
    ...(providerName ? [`--locale-provider=${providerName}`, `--${providerName}-locale=${providerLocale}`] : []),
    ...(traits.hasChecksums ? ['--data-checksums'] : version.major >= 18 ? ['--no-data-checksums'] : []),
    `--wal-segsize=${traits.walSegmentBytes / 2 ** 20}`,
  ];
}

/** The command that makes a cluster with these traits, for the user to run. */
export function initdbLine(installation: Installation, traits: ClusterTraits, dataDir: string, more: string[]): string {
  return shellLine([programOf(installation, 'initdb'), ...initdbArguments(installation, traits, dataDir), ...more]);
}

/** Makes a cluster in the keeper's folder. */
export async function createThrowawayCluster(
  runtime: KeptRuntime,
  installation: Installation,
  traits: ClusterTraits,
  dataDir: string,
): Promise<void> {
  const args = [
    ...initdbArguments(installation, traits, dataDir),
    '--no-sync',
    '--auth-local=trust',
    '--auth-host=reject',
  ];
  const command = commandOf(installation, 'initdb', [...args, '--locale=C']);
  await runOrThrow(runtime, command).catch(async (error: Error) => {
    runtime.signal.throwIfAborted();
    throw await withHintAtSeal(runtime.keeper, error);
  });
}

export function throwawayFiles({ keeper }: KeptRuntime, installation: Installation, dataDir: string): ClusterFiles {
  return { name: 'scratch', installation, dataDir, configDir: dataDir, port: DEFAULT_PORT, optionWords: [], keeper };
}
