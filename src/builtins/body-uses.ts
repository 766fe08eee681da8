import { wordSet } from '../collections.js';
import { type Fragment, type Program, type Source, spanOf } from '../sql/program.js';
import { readString } from '../sql/strings.js';
import { argumentsAt, isName, keyAt, type Token } from '../sql/tokens.js';
import { testsVersion } from '../sql/version-test.js';
import { lostColumnUses } from './body-columns.js';
import { accepts, type BodyIndex, type BodyUse, findsBuiltin, type OwnNames } from './body-index.js';

type Hit = Pick<BodyUse, 'what' | 'subject' | 'isTolerated'> & { token: Token };

const BEFORE_A_RELATION = wordSet('from join table update into only');
const ALTERED_WITH_SETTINGS = wordSet('role user database system function procedure routine');

export function removedUses(program: Program, index: BodyIndex, own: OwnNames): BodyUse[] {
  const uses = lostColumnUses(program, index, own);
  for (const fragment of program.fragments) {
    let isInFrom = false;
    fragment.tokens.forEach((token, at) => {
      if (['from', 'select', 'where', 'by'].includes(token.key)) isInFrom = token.key === 'from';
      const hit =
        token.kind === 'symbol'
          ? removedOperator(token, index, own)
          : (removedFunction(fragment, at, index, own) ??
            removedRelationOrType(fragment, at, isInFrom, index, own) ??
            removedSetting(fragment, at, index));
      if (hit) uses.push({ ...hit, ...spanOf(fragment.source, hit.token), scope: fragment.scope });
    });
  }
  return uses.sort((left, right) => left.start - right.start);
}

function removedOperator(token: Token, index: BodyIndex, own: OwnNames): Hit | undefined {
  return index.operators.has(token.key) && !own.operators.has(token.key)
    ? { token, what: 'operator', subject: token.key }
    : undefined;
}

function removedFunction({ tokens }: Fragment, at: number, index: BodyIndex, own: OwnNames): Hit | undefined {
  const token = tokens[at];
  const overloads = isName(token) && keyAt(tokens, at + 1) === '(' ? index.functions.get(token.value) : undefined;
  if (!token || !overloads || ['function', 'procedure', 'into', 'table', 'as', 'with'].includes(keyAt(tokens, at - 1)))
    return undefined;
  if (!findsBuiltin(tokens, at, overloads.before[0]?.schema ?? '', own.functions.has(token.value))) return undefined;
  const count = argumentsAt(tokens, at + 1).length;
  if (!accepts(overloads.before, count) || accepts(overloads.after, count)) return undefined;
  return {
    token,
    what: 'function',
    subject: overloads.after.length > 0 ? `${token.value} with ${count} arguments` : token.value,
  };
}

function removedRelationOrType(
  { tokens, kind }: Fragment,
  at: number,
  isInFrom: boolean,
  index: BodyIndex,
  own: OwnNames,
): Hit | undefined {
  const token = tokens[at];
  const schema = token && (index.relations.get(token.value) ?? index.types.get(token.value));
  if (!token || !schema || !findsBuiltin(tokens, at, schema, own.relations.has(token.value))) return undefined;
  const start = keyAt(tokens, at - 1) === '.' ? at - 2 : at;
  const previous = keyAt(tokens, start - 1);
  const isType = previous === '::' || (kind === 'type' && start === 0) || tokens[at + 1]?.kind === 'string';
  if (isType) return { token, what: 'type', subject: token.value };
  const isRelation =
    index.relations.has(token.value) && (BEFORE_A_RELATION.has(previous) || (previous === ',' && isInFrom));
  const isCteName = (): boolean =>
    tokens.some(
      ({ value }, i) => value === token.value && keyAt(tokens, i + 1) === 'as' && keyAt(tokens, i + 2) === '(',
    );
  return isRelation && !isCteName() ? { token, what: 'relation', subject: token.value } : undefined;
}

function removedSetting({ tokens, source }: Fragment, at: number, index: BodyIndex): Hit | undefined {
  const token = tokens[at];
  if (token?.kind === 'string') return removedSettingInCall(tokens, at, source, index);
  if (!token || !index.settings.has(token.value) || keyAt(tokens, at + 1) === '.') return undefined;
  const verbAt = at - (['local', 'session'].includes(keyAt(tokens, at - 1)) ? 2 : 1);
  const isCommand = verbAt === 0 || (keyAt(tokens, 0) === 'alter' && ALTERED_WITH_SETTINGS.has(keyAt(tokens, 1)));
  return isCommand && ['set', 'reset', 'show'].includes(keyAt(tokens, verbAt))
    ? { token, what: 'setting', subject: token.value }
    : undefined;
}

function removedSettingInCall(tokens: Token[], at: number, source: Source, index: BodyIndex): Hit | undefined {
  const token = tokens[at];
  const callee = keyAt(tokens, at - 1) === '(' ? keyAt(tokens, at - 2) : '';
  if (!token || (callee !== 'current_setting' && callee !== 'set_config') || keyAt(tokens, at + 1) === '||')
    return undefined;
  const subject = readString(source.text, token, source.dialect).text.toLowerCase();
  if (!index.settings.has(subject)) return undefined;
  const mayBeMissing = callee === 'current_setting' && keyAt(argumentsAt(tokens, at - 1)[1] ?? [], 0) === 'true';
  // Unlike a name, a setting is looked up only when its branch of a CASE runs.
  return { token, what: 'setting', subject, isTolerated: mayBeMissing || testsVersion(tokens, source, new Set()) };
}
