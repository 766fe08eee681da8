import { once, wordSet } from '../../collections.js';
import { type Fragment, type Program, spanOf } from '../../sql/program.js';
import { readString } from '../../sql/strings.js';
import { argumentsAt, isName, keyAt, type Token } from '../../sql/tokens.js';
import { testsVersion } from '../../sql/version-test.js';
import type { BreakingUse } from './rule.js';
import { soughtSettings } from './sought-settings.js';

export interface SettingUse extends BreakingUse {
  name: string;
  /** What it is set to, if that is one constant. */
  value?: string;
  /** It is only looked for in pg_settings, which refuses no name. */
  isLookedUp?: boolean;
}

type Found = Pick<SettingUse, 'name' | 'value' | 'isTolerated' | 'isLookedUp'>;

const ALTERED_WITH_SETTINGS = wordSet('role user database system function procedure routine');

/** The settings that a body names in SET, RESET, SHOW, current_setting, set_config or a search of pg_settings. */
export function settingUses({ fragments }: Program): SettingUse[] {
  return fragments.flatMap((fragment) => {
    const { tokens, source, scope } = fragment;
    const sought = soughtSettings(tokens);
    return tokens.flatMap((token, at) => {
      const found = token.kind === 'string' ? inString(fragment, at, sought.has(token)) : inCommand(fragment, at);
      return found ? [{ ...found, ...spanOf(source, token), scope }] : [];
    });
  });
}

const isVersionTest = once(({ tokens, source }: Fragment) => testsVersion(tokens, source, new Set()));

function constantIn({ source }: Fragment, [token, more]: Token[]): string | undefined {
  // Part of a command that is put together at run time may be a placeholder.
  if (!token || more || source.hasGaps || token.key === 'default') return undefined;
  if (token.kind === 'string') return readString(source.text, token, source.dialect).text;
  return token.kind === 'number' ? source.text.slice(token.start, token.end) : token.value;
}

function inCommand(fragment: Fragment, at: number): Found | undefined {
  const { tokens } = fragment;
  const token = tokens[at];
  if (!isName(token) || keyAt(tokens, at + 1) === '.') return undefined;
  const verbAt = at - (['local', 'session'].includes(keyAt(tokens, at - 1)) ? 2 : 1);
  const isCommand = verbAt === 0 || (keyAt(tokens, 0) === 'alter' && ALTERED_WITH_SETTINGS.has(keyAt(tokens, 1)));
  if (!isCommand || !['set', 'reset', 'show'].includes(keyAt(tokens, verbAt))) return undefined;
  const hasValue = ['=', 'to'].includes(keyAt(tokens, at + 1));
  return {
    name: token.value.toLowerCase(),
    value: hasValue ? constantIn(fragment, tokens.slice(at + 2, at + 4)) : undefined,
  };
}

function inString(fragment: Fragment, at: number, isSought: boolean): Found | undefined {
  const { tokens, source } = fragment;
  const token = tokens[at];
  const callee = keyAt(tokens, at - 1) === '(' ? keyAt(tokens, at - 2) : '';
  const isCall = callee === 'current_setting' || callee === 'set_config';
  if (!token || !(isCall || isSought) || keyAt(tokens, at + 1) === '||') return undefined;
  const name = readString(source.text, token, source.dialect).text.toLowerCase();
  // The view has no row for it, and raises no error.
  if (!isCall) return { name, isTolerated: true, isLookedUp: true };
  const [, second = []] = argumentsAt(tokens, at - 1);
  const mayBeMissing = callee === 'current_setting' && second.length > 0 && keyAt(second, 0) !== 'false';
  return {
    name,
    value: callee === 'set_config' && second[0]?.kind === 'string' ? constantIn(fragment, second) : undefined,
    // Unlike a name, a setting is looked up only when its branch of a CASE runs.
    isTolerated: mayBeMissing || isVersionTest(fragment),
  };
}
