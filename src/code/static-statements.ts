import type { RoutineTypes } from '../catalog/routine-details.js';
import { wordSet } from '../collections.js';
import type { Fragment, Program } from '../sql/program.js';
import { quoteName } from '../sql/quote.js';
import { closingBracket, isName, keyAt, type Token } from '../sql/tokens.js';

export interface StaticStatement {
  fragment: Fragment;
  /** With a typed NULL in the place of each variable, so that a server can analyse it by itself. */
  text: string;
}

const ANALYSED = wordSet('select with values table insert update delete merge call (');
const IMPLICIT_VARIABLES = Object.entries({
  found: 'boolean',
  sqlstate: 'text',
  sqlerrm: 'text',
  tg_op: 'text',
  tg_when: 'text',
  tg_level: 'text',
  tg_name: 'name',
  tg_table_name: 'name',
  tg_table_schema: 'name',
  tg_relid: 'oid',
  tg_nargs: 'integer',
  tg_argv: 'text[]',
});

/** A wrong guess here fails on both servers alike, and only a difference between them is ever reported. */
export function staticStatements(program: Program, routine: RoutineTypes): StaticStatement[] {
  const values = variableValues(program, routine);
  return program.fragments.flatMap((fragment) => {
    const { kind, tokens, source } = fragment;
    const isAnalysed =
      kind === 'expression' ? tokens.length > 1 : kind === 'statement' && ANALYSED.has(keyAt(tokens, 0));
    return (source.depth === 0 && isAnalysed && substitute(fragment, values)) || [];
  });
}

/** An expression of the right type for each variable; null where the type is known only at run time. */
function variableValues(
  program: Program,
  { parameterTypes, parameterNames, triggerRow }: RoutineTypes,
): Map<string, string | null> {
  const nullOf = (type: string | null): string | null =>
    type === null || /^(record$|"?any)/i.test(type) ? null : `(null::${type})`;
  const values = new Map(IMPLICIT_VARIABLES.map(([name, type]) => [name, nullOf(type)]));
  if (triggerRow) for (const name of ['new', 'old']) values.set(name, nullOf(triggerRow));
  parameterTypes.forEach((type, at) => {
    for (const name of [`$${at + 1}`, parameterNames[at]]) if (name) values.set(name, nullOf(type));
  });
  const declared = new Set<string>();
  for (const { name, type, source, isCounter } of program.variables.filter(({ source }) => source.depth === 0)) {
    const percent = type.findIndex(({ key }) => key === '%');
    const written = (tokens: Token[]): string | null =>
      tokens.length > 0 ? source.text.slice(tokens[0]?.start, tokens.at(-1)?.end) : null;
    let value = nullOf(isCounter ? 'integer' : written(percent < 0 ? type : type.slice(0, percent)));
    if (percent > 0 && keyAt(type, percent + 1) === 'type') {
      const last = type[percent - 1]?.value ?? '';
      value =
        percent === 1
          ? (values.get(last) ?? null)
          : `(${nullOf(written(type.slice(0, percent - 2)))}.${quoteName(last)})`;
    }
    // Blocks are not told apart, so a name that is declared with two types has neither.
    values.set(name, declared.has(name) && values.get(name) !== value ? null : value);
    declared.add(name);
  }
  return values;
}

function substitute(fragment: Fragment, values: Map<string, string | null>): StaticStatement | undefined {
  const { tokens, source } = fragment;
  let text = fragment.kind === 'statement' ? '' : 'select';
  // The stretch of the source that is taken over as it stands, and is not in `text` yet.
  let [from, to] = [-1, -1];
  let columnListEnd = -1;
  let isAfterInsert = false;
  let isInSet = false;
  for (let at = 0, previous = ''; at < tokens.length; previous = keyAt(tokens, at++)) {
    const token = tokens[at] as Token;
    const { key, start, end } = token;
    const next = keyAt(tokens, at + 1);
    const isColumnList =
      key === '(' && (isAfterInsert || previous === 'conflict' || previous === 'using') && next !== 'select';
    if (isColumnList) columnListEnd = closingBracket(tokens, at);
    if (key === 'insert' || key === '(' || key === 'select' || key === 'values') isAfterInsert = key === 'insert';
    if (key === 'set' || key === 'where' || key === 'from' || key === 'returning') isInSet = key === 'set';
    let value: string | null | undefined;
    if (token.kind === 'parameter') value = values.get(source.text.slice(start, end));
    else if (isName(token) && values.has(token.value)) {
      const isColumn = at < columnListEnd || (isInSet && next === '=' && (previous === 'set' || previous === ','));
      const isLabel = ['.', 'as', '::'].includes(previous) || ['(', '=>', ':='].includes(next);
      if (!isColumn && !isLabel) value = values.get(token.value);
    }
    if (value === null) return undefined;
    if (value !== undefined || !(start === to || (start === to + 1 && at > 0 && source.text[to] === ' '))) {
      text += `${source.text.slice(from, to)}${start === to ? '' : ' '}${value ?? ''}`;
      from = value === undefined ? start : end;
    }
    to = end;
  }
  return { fragment, text: text + source.text.slice(from, to) };
}
