// The upgrade tool's command line and environment, for its check on the real clusters and its run on the twin.
import type { Cluster } from '../cluster/cluster.js';
import { programOf, upgradeToolEnvironment } from '../cluster/installation.js';
import type { Launch } from '../system/child.js';

interface ToolCall {
  old: Pick<Cluster, 'installation' | 'configDir' | 'port'>;
  new: Pick<Cluster, 'installation' | 'configDir' | 'port'>;
  /** For -o and -O. */
  serverOptions: [old: string, target: string];
  /** Added to what its own connections bring. */
  sessionOptions?: string;
  user: string;
  jobs?: number;
  flags: string[];
  /** The user's variables that it must not get. */
  withheld: RegExp;
  variables?: NodeJS.ProcessEnv;
  cwd: string;
}

export function toolCommand(call: ToolCall): Launch {
  const { old, new: target, serverOptions, sessionOptions, user, jobs, flags, withheld, variables, cwd } = call;
  const inherited = Object.entries(upgradeToolEnvironment(old.installation, target.installation));
  const env = { ...Object.fromEntries(inherited.filter(([name]) => !withheld.test(name))), ...variables };
  for (const name of sessionOptions ? ['PGOPTIONS', 'LTOPTIONS'] : [])
    env[name] = `${env[name] ?? ''} ${sessionOptions}`.trim();
  const args = [
    ...flags,
    ...['-b', old.installation.bindir, '-B', target.installation.bindir, '-d', old.configDir, '-D', target.configDir],
    ...['-p', String(old.port), '-P', String(target.port), '-U', user],
    ...['-o', '-O'].flatMap((flag, side) => (serverOptions[side] ? [flag, serverOptions[side]] : [])),
    ...(jobs ? ['-j', String(jobs)] : []),
  ];
  return { file: programOf(target.installation, 'upgrade'), args, env, cwd };
}
