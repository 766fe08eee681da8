import { type Assignment, knownSettings } from '../catalog/server-settings.js';
import { commandOf } from '../cluster/installation.js';
import { reasonInLog } from '../cluster/server.js';
import { once } from '../collections.js';
import type { Servers } from '../model/context.js';
import { Session, withSession } from '../pg/session.js';
import { runProgram } from '../system/programs.js';

/** These can be judged only inside a database, or would change what the trial reads. */
const NOT_TRIED = /^(role|session_authorization|data_directory|config_file|hba_file|ident_file)$/;
const INVALID_NAME_OR_VALUE = ['42602', '42704', '22023'];

/** Their values can hold a password, so they stay off command lines and out of reports. */
export function isSensitive(name: string): boolean {
  return /conninfo|_command$|\..*(pass|secret|token|key)/.test(name.toLowerCase());
}

const known = once((_: Servers) => new Map<string, Promise<string | undefined>>());

/** For each assignment, the new server's reason to refuse it, if it has one. */
export function findRejections(servers: Servers, assignments: Assignment[]): Promise<(string | undefined)[]> {
  const answers = known(servers);
  const keyOf = ({ name, value }: Assignment): string => `${name.toLowerCase()}=${isSensitive(name) ? '' : value}`;
  const fresh = [...new Set(assignments.map(keyOf))].filter((key) => !answers.has(key) && !NOT_TRIED.test(nameIn(key)));
  const [custom, builtin] = [
    fresh.filter((key) => nameIn(key).includes('.')),
    fresh.filter((key) => !nameIn(key).includes('.')),
  ];
  const reasons = Promise.all([tryAtStart(servers, builtin), tryInSession(servers, custom)]).then(
    (found) => new Map(found.flat()),
  );
  for (const key of fresh)
    answers.set(
      key,
      reasons.then((found) => found.get(key)),
    );
  return Promise.all(assignments.map((assignment) => answers.get(keyOf(assignment))));
}

function nameIn(key: string): string {
  return key.slice(0, key.indexOf('='));
}

/** `-C` checks every option as a start would, and then starts nothing. A set that fails is tried in halves. */
async function tryAtStart(servers: Servers, keys: string[]): Promise<[string, string][]> {
  const [first] = keys;
  if (first === undefined) return [];
  const { installation, configDir, optionWords } = servers.new;
  const args = ['-C', 'port', '-D', configDir, ...optionWords, ...keys.flatMap((key) => ['-c', key])];
  const { ok, stderr } = await runProgram(servers.runtime, commandOf(installation, 'server', args));
  if (ok) return [];
  if (keys.length === 1)
    return [[first, reasonInLog(stderr).replace(/^.*?FATAL:\s*|\d{4}-\d\d-\d\d [\d:.]+ \w+ \[\d+\] /g, '')]];
  const half = Math.ceil(keys.length / 2);
  return [...(await tryAtStart(servers, keys.slice(0, half))), ...(await tryAtStart(servers, keys.slice(half)))];
}

/** A name with a dot belongs to a library or an application, and `-C` loads no libraries. */
async function tryInSession({ runtime, newServer }: Servers, keys: string[]): Promise<[string, string][]> {
  if (keys.length === 0) return [];
  return withSession(Session.open(runtime, newServer.endpoint, { name: newServer.homeDatabase }), async (session) => {
    const reasons: [string, string][] = [];
    for (const key of keys) {
      const name = nameIn(key);
      const error = await session.attempt('select set_config($1, $2, true)', [name, key.slice(name.length + 1)]);
      // A secret's value was not passed on, so only its name can be judged.
      const isRefused = isSensitive(name) ? error?.code === '42602' : INVALID_NAME_OR_VALUE.includes(error?.code ?? '');
      if (error && isRefused) reasons.push([key, error.message]);
    }
    return reasons;
  });
}

/** The same for settings stored on a role, a database or a routine, which must also be changeable in a session. */
export async function withStoredRejections<Item extends Assignment>(
  servers: Servers,
  assignments: Item[],
): Promise<(Item & { reason?: string })[]> {
  if (assignments.length === 0) return [];
  const [reasons, before, after] = await Promise.all([
    findRejections(servers, assignments),
    knownSettings(servers.oldServer),
    knownSettings(servers.newServer),
  ]);
  const isFixed = (context: string | undefined): boolean =>
    context !== undefined && !['user', 'superuser'].includes(context);
  return assignments.map((item, at) => {
    const { name } = item;
    const key = name.toLowerCase();
    const becameFixed = isFixed(after.get(key)?.context) && !isFixed(before.get(key)?.context);
    const whenFixed = becameFixed ? `parameter "${name}" can no longer be set in a session` : undefined;
    return { ...item, reason: reasons[at] ?? whenFixed };
  });
}
