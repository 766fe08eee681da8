import { getOrAdd, groupBy } from '../../collections.js';
import { qualifiedName, type Reshaped } from '../../compare/changes.js';
import { type Fragment, type Program, type Source, spanOf } from '../../sql/program.js';
import { isName, keyAt, type Token } from '../../sql/tokens.js';
import { type BodyIndex, type BodyUse, findsBuiltin } from './body-index.js';
import type { OwnNames } from './own-names.js';
import { type Level, levelsOf, type Mention, mentionsIn, otherOwners } from './query-levels.js';

/** Uses of columns that a catalog, a view or a function's result has lost. */
export function lostColumnUses(program: Program, index: BodyIndex, own: OwnNames): BodyUse[] {
  const uses: BodyUse[] = [];
  const add = (text: Source, token: Token, source: Reshaped, scope?: Fragment['scope']): void => {
    uses.push({ ...spanOf(text, token), what: 'column', subject: `${qualifiedName(source)}.${token.value}`, scope });
  };
  // Variables and cursors that hold a whole row of such a catalog.
  const records = new Map<string, Reshaped>();
  for (const { name, type, source: text } of program.variables) {
    const at = type.findIndex(({ value }) => index.narrowed.get(value)?.kind === 'relation');
    const source = index.narrowed.get(type[at]?.value ?? '');
    if (!source || !findsBuiltin(type, at, source.schema)) continue;
    const column = keyAt(type, at + 1) === '.' ? type[at + 2] : undefined;
    if (!column) records.set(name, source);
    else if (source.lostColumns.includes(column.value)) add(text, column, source);
  }
  const declaredAsRows = new Set(
    program.variables
      .filter(({ type }) => !['', 'record', 'refcursor'].includes(keyAt(type, 0)))
      .map(({ name }) => name),
  );
  const cursorReads = groupBy(program.cursorReads, ({ position }) => position);
  for (const [position, fragment] of program.fragments.entries()) {
    for (const { cursor, variable } of cursorReads.get(position) ?? []) {
      const source = records.get(cursor);
      if (source) records.set(variable, source);
      else if (!declaredAsRows.has(variable)) records.delete(variable);
    }
    const { tokens, into } = fragment;
    const levels = levelsOf(tokens);
    const mentions = mentionsIn(tokens, levels, index.narrowed);
    const belongsElsewhere = otherOwners(tokens, program, own);
    const losers = new Map<string, Mention<Reshaped>[]>();
    for (const mention of mentions)
      for (const column of mention.source.lostColumns) getOrAdd(losers, column, () => []).push(mention);
    tokens.forEach((token, at) => {
      if (!isName(token) || keyAt(tokens, at + 1) === '(') return;
      const record = keyAt(tokens, at - 1) === '.' ? records.get(tokens[at - 2]?.value ?? '') : undefined;
      const mention = losers
        .get(token.value)
        ?.find((candidate) => readsFrom(candidate, tokens, at, levels[at], belongsElsewhere));
      const source = record?.lostColumns.includes(token.value) ? record : mention?.source;
      if (source) add(fragment.source, token, source, fragment.scope);
    });
    const whole = mentions.find(({ level }) => level.selectsAll && !level.parent);
    const [record, more] = into;
    if (record && !more && whole) records.set(record, whole.source);
    else if (record && fragment.kind === 'statement' && !declaredAsRows.has(record)) records.delete(record);
  }
  return uses;
}

function readsFrom(
  mention: Mention<Reshaped>,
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
