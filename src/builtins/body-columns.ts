import { type Fragment, type Program, type Source, spanOf } from '../sql/program.js';
import { closingBracket, depthChange, isName, keyAt, type Token } from '../sql/tokens.js';
import { type BodyIndex, type BodyUse, findsBuiltin, type OwnNames } from './body-index.js';
import { qualifiedName, type Reshaped } from './changes.js';

/** One SELECT of a statement. */
interface Level {
  parent?: Level;
  selectsAll: boolean;
}

/** A narrowed catalog where a statement reads from it. */
interface Mention {
  source: Reshaped;
  level: Level;
  alias?: string;
}

/** Uses of columns that a catalog, a view or a function's result has lost. */
export function lostColumnUses(program: Program, index: BodyIndex, own: OwnNames): BodyUse[] {
  const uses: BodyUse[] = [];
  const add = (text: Source, token: Token, source: Reshaped, scope?: Fragment['scope']): void => {
    uses.push({ ...spanOf(text, token), what: 'column', subject: `${qualifiedName(source)}.${token.value}`, scope });
  };
  // Variables that hold a whole row of such a catalog.
  const records = new Map<string, Reshaped>();
  for (const { name, type, source: text } of program.variables) {
    const at = type.findIndex(({ value }) => index.narrowed.get(value)?.kind === 'relation');
    const source = index.narrowed.get(type[at]?.value ?? '');
    if (!source || !findsBuiltin(type, at, source.schema)) continue;
    const column = keyAt(type, at + 1) === '.' ? type[at + 2] : undefined;
    if (!column) records.set(name, source);
    else if (source.lostColumns.includes(column.value)) add(text, column, source);
  }
  for (const fragment of program.fragments) {
    const { tokens, into } = fragment;
    const levels = levelsOf(tokens);
    const mentions = mentionsIn(tokens, levels, index);
    const belongsElsewhere = otherOwners(tokens, program, own);
    tokens.forEach((token, at) => {
      if (!isName(token) || keyAt(tokens, at + 1) === '(') return;
      const record = keyAt(tokens, at - 1) === '.' ? records.get(tokens[at - 2]?.value ?? '') : undefined;
      const mention = mentions.find(
        (candidate) =>
          candidate.source.lostColumns.includes(token.value) &&
          readsFrom(candidate, tokens, at, levels[at], belongsElsewhere),
      );
      const source = record?.lostColumns.includes(token.value) ? record : mention?.source;
      if (source) add(fragment.source, token, source, fragment.scope);
    });
    const whole = mentions.find(({ level }) => level.selectsAll && !level.parent);
    const [record, more] = into;
    if (record && !more && whole) records.set(record, whole.source);
    else if (record && fragment.kind === 'statement' && !isDeclaredAsRow(program, record)) records.delete(record);
  }
  return uses;
}

function isDeclaredAsRow({ variables }: Program, name: string): boolean {
  return variables.some((variable) => variable.name === name && keyAt(variable.type, 0) !== 'record');
}

function levelsOf(tokens: Token[]): Level[] {
  const enclosing: Level[] = [];
  let level: Level = { selectsAll: keyAt(tokens, 0) === 'table' };
  return tokens.map(({ key }, at) => {
    if (depthChange(key) > 0) enclosing.push(level);
    else if (depthChange(key) < 0) level = enclosing.pop() ?? level;
    else if (key === 'select' || key === 'conflict' || key === 'returning')
      level = { parent: enclosing.at(-1), selectsAll: false };
    else if (key === '*' && (at === 0 || ['select', '.', ',', 'distinct'].includes(keyAt(tokens, at - 1))))
      level.selectsAll = true;
    return level;
  });
}

function mentionsIn(tokens: Token[], levels: Level[], index: BodyIndex): Mention[] {
  return tokens.flatMap(({ value }, at): Mention[] => {
    const source = index.narrowed.get(value);
    const level = levels[at];
    if (!source || !level || keyAt(tokens, at + 1) === '.' || !findsBuiltin(tokens, at, source.schema)) return [];
    const after = (source.kind === 'function' ? closingBracket(tokens, at + 1) : at) + 1;
    return [{ source, level, alias: tokens[keyAt(tokens, after) === 'as' ? after + 1 : after]?.value }];
  });
}

/** Whether something else in the statement could supply a column of that name. */
function otherOwners(tokens: Token[], { declared }: Program, own: OwnNames): (column: string) => boolean {
  let words: Set<string> | undefined;
  return (column) => {
    words ??= new Set(tokens.map(({ value }, at) => (keyAt(tokens, at - 1) === 'as' ? `as ${value}` : value)));
    const isMentioned = (word: string): boolean => words?.has(word) ?? false;
    return declared.has(column) || isMentioned(`as ${column}`) || (own.columns.get(column) ?? []).some(isMentioned);
  };
}

function readsFrom(
  mention: Mention,
  tokens: Token[],
  at: number,
  level: Level | undefined,
  belongsElsewhere: (column: string) => boolean,
): boolean {
  const previous = keyAt(tokens, at - 1);
  const column = tokens[at]?.value ?? '';
  const isPassedUp = mention.level.selectsAll && level !== mention.level && !belongsElsewhere(column);
  if (previous === '.') return [mention.source.name, mention.alias].includes(tokens[at - 2]?.value) || isPassedUp;
  const isLabel = previous === 'as' || previous === ')' || tokens[at - 1]?.kind === 'number';
  const isAssigned = keyAt(tokens, 0) === 'update' && ['set', ','].includes(previous) && keyAt(tokens, at + 1) === '=';
  if (isLabel || isAssigned || keyAt(tokens, at + 1) === '.') return false;
  // At the catalog's own level any other owner would make the name ambiguous today. ORDER BY may name a label.
  if (level === mention.level) return previous !== 'by' || !belongsElsewhere(column);
  for (let outer = level?.parent; outer; outer = outer.parent)
    if (outer === mention.level) return !belongsElsewhere(column);
  return isPassedUp;
}
