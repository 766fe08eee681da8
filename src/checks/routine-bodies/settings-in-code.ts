import { knownSettings } from '../../catalog/server-settings.js';
import { ApplicationCode } from '../../code/application-code.js';
import { getOrAdd } from '../../collections.js';
import { builtinChanges } from '../../compare/changes.js';
import { rewriteAdvice } from '../../compare/successors.js';
import { newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Server } from '../../pg/login.js';
import { type BodyRule, describeBreak } from './rule.js';
import { type SettingUse, settingUses } from './setting-uses.js';

const REMOVED = ['42704'];
const REFUSED = [...REMOVED, '42602', '22023'];
/** An application's own setting whose name is not made of identifiers, such as `request.header.user-agent`. */
const ODD_NAME = /[^\w.]|(^|\.)\d/;
const ACCESSORS = new Set(['set_config', 'current_setting']);
const MAYBE_ODD_NAME = /(set_config|current_setting)\s*\(\s*'+(\d|[\w.]{0,200}([^\w.']|\.\d))/i;

/** Settings that the new server lacks, and names and values that only it refuses. */
export async function settingsRule(servers: Servers): Promise<BodyRule> {
  const [{ removedSettings }, known] = await Promise.all([builtinChanges(servers), knownSettings(servers.oldServer)]);
  // A string is judged in its own database, and a time-out would act on the trial itself.
  const tried = new Set(
    [...known.values()]
      .filter(({ name, context, type }) => /user$/.test(context) && type !== 'string' && !name.endsWith('_timeout'))
      .map(({ name }) => name),
  );
  const words = new Set([...removedSettings, ...tried]);
  const refusals = new Map<string, Promise<string | undefined>>();
  const refusalOf = ({ name, value }: SettingUse): Promise<string | undefined> | undefined => {
    const trial = name.includes('.') && ODD_NAME.test(name) ? '' : tried.has(name) ? value : undefined;
    return trial === undefined
      ? undefined
      : getOrAdd(refusals, `${name}=${trial}`, () => newRefusal(servers, name, trial));
  };
  const version = newVersionOf(servers);
  return {
    words: [...words, ...ACCESSORS],
    mayApply: (code) =>
      code.mayRunSql || code.holdsAnyOf(words) || (code.holdsAnyOf(ACCESSORS) && MAYBE_ODD_NAME.test(code.text)),
    async find({ program, code }) {
      const findings: Draft[] = [];
      for (const use of settingUses(program)) {
        const isRemoved = removedSettings.has(use.name);
        // A live server logs what is tried on it, and an application's constant may be anything.
        const mayBeTried =
          !(code instanceof ApplicationCode) ||
          use.name.includes('.') ||
          /^(-?\d{1,4}|[a-z_]{1,14})$/i.test(use.value ?? '');
        const refusal = isRemoved || use.isLookedUp || !mayBeTried ? undefined : await refusalOf(use);
        if (!isRemoved && !refusal) continue;
        findings.push(
          describeBreak(code, use, {
            kind: isRemoved ? 'removed-setting' : 'rejected-setting',
            subject: use.name,
            cause: isRemoved
              ? `${version} does not have the setting ${use.name}`
              : `${version} refuses it (${refusal})`,
            sqlstates: isRemoved ? REMOVED : REFUSED,
            remedy: isRemoved
              ? await rewriteAdvice(servers, 'setting', use.name)
              : 'use a name and a value that both servers accept.',
          }),
        );
      }
      return findings;
    },
  };
}

/** The value lasts only to the end of the statement that sets it. */
async function newRefusal({ oldServer, newServer }: Servers, name: string, value: string): Promise<string | undefined> {
  const tryOn = async ({ session }: Server): Promise<string | undefined> =>
    (await session.attempt('select set_config($1, $2, true)', [name, value]))?.message;
  const refusal = await tryOn(newServer);
  return refusal && !(await tryOn(oldServer)) ? refusal : undefined;
}
