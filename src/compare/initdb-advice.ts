import { type AccessRule, accessRulesOf } from '../catalog/access-rules.js';
import { readClusterTraits } from '../catalog/cluster-traits.js';
import { configuredValue } from '../catalog/server-settings.js';
import { initdbLine } from '../cluster/initdb.js';
import type { Upgrade } from '../model/context.js';
import type { Server } from '../pg/login.js';

const OTHER_CATEGORIES = ['messages', 'monetary', 'numeric', 'time'];
const BY_PASSWORD = ['scram-sha-256', 'md5', 'password'];

/** The command that makes a new cluster like the old one. It leaves nothing to initdb's defaults or to the shell. */
export async function adviseInitdb(upgrade: Upgrade, oldServer: Server): Promise<string> {
  const { runtime, old, newInstallation, newDataDir } = upgrade;
  const [traits, rules, locales] = await Promise.all([
    readClusterTraits(oldServer.session, old.control),
    accessRulesOf(runtime, old, oldServer),
    Promise.all(
      OTHER_CATEGORIES.map(async (name) => `--lc-${name}=${(await configuredValue(oldServer, `lc_${name}`)) || 'C'}`),
    ),
  ]);
  return initdbLine(newInstallation, traits, newDataDir, [...locales, ...loginArguments(rules)]);
}

/** initdb writes one rule for everybody, so only the old rules for everybody count, and trust only if they all say so. */
function loginArguments(rules: AccessRule[]): string[] {
  const methodFor = (isLocal: boolean, fallback: string): string => {
    const methods = rules
      .filter(({ type, databases, users }) => (type === 'local') === isLocal && `${databases} ${users}` === 'all all')
      .map(({ method }) => method ?? '');
    if (methods.length > 0 && methods.every((method) => method === 'trust')) return 'trust';
    // The other methods need options that initdb cannot take.
    return methods.find((method) => method === fallback || BY_PASSWORD.includes(method)) ?? fallback;
  };
  const local = methodFor(true, 'peer');
  return [
    `--auth-local=${local}`,
    `--auth-host=${methodFor(false, 'scram-sha-256')}`,
    ...(BY_PASSWORD.includes(local) ? ['--pwprompt'] : []),
  ];
}
