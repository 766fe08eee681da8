import { wordSet } from '../../collections.js';
import type { Dialect } from '../../sql/lexer.js';
import { type Edit, edited } from '../../sql/respell.js';
import { isName, keyAt, type Token, tokenize } from '../../sql/tokens.js';

const BEFORE_A_VALUE = wordSet(`select distinct all where having on and or not when then else case like ilike to escape
  between symmetric in from for by limit offset first next zone returning placing both leading trailing interval
  variadic default using`);
const BEFORE_A_NAME = wordSet(
  'from join into update table only schema index view sequence function database role to exists .',
);
const TYPE_WORDS =
  wordSet(`interval date time timetz timestamp timestamptz numeric text json jsonb uuid boolean bool int
  integer bigint varchar inet`);
const QUESTION_OPERATORS = wordSet('? ?| ?& @? ?- ?# ?-| ?||');

function endsValue(token: Token | undefined): boolean {
  if (token?.kind === 'symbol') return [')', ']', '?'].includes(token.key);
  return token !== undefined && !BEFORE_A_VALUE.has(token.key);
}

/** Turns `?`, `:name`, `:'name'` and `#{name}` into the server's `$n`. A variable that stands for a name leaves a gap. */
export function withServerParameters(written: string, dialect: Dialect): { text: string; hasGaps: boolean } {
  if (!/[?:{]/.test(written)) return { text: written, hasGaps: false };
  const source = written
    .replace(/#\{[^{}]{0,500}\}/g, (whole) => `:p${whole.replace(/[^\n]/g, '')} `)
    // JDBC's way to call a routine.
    .replace(
      /^(\s*)\{(\s*)((?:\?|:p\s+)\s*=\s*)?call\b(.*)\}\s*$/is,
      (_, a, b, result, call) => `${a}${b}${result ? 'select' : 'call'}${call}`,
    );
  const tokens = tokenize(source, dialect);
  const edits: Edit[] = [];
  let last = tokens.reduce(
    (most, { kind, start, end }) =>
      kind === 'parameter' ? Math.max(most, Number(source.slice(start + 1, end))) : most,
    0,
  );
  let hasGaps = false;
  const subscripts: boolean[] = [];
  for (const [at, token] of tokens.entries()) {
    const { key, start, end } = token;
    const [previous, next] = [tokens[at - 1], tokens[at + 1]];
    if (key === '[') subscripts.push(endsValue(previous) && previous?.key !== 'array');
    else if (key === ']') subscripts.pop();
    else if (token.kind === 'symbol' && key.includes('?') && !(QUESTION_OPERATORS.has(key) && endsValue(previous))) {
      // JDBC writes the operator's question mark twice.
      const text = key.replace(/\?\??/g, (mark) => (mark === '??' ? '?' : `$${++last}`));
      edits.push({ start, end, text: next?.start === end && next.kind !== 'symbol' ? `${text} ` : text });
    } else if (key === ':' && next?.start === end && next.kind !== 'symbol' && next.kind !== 'parameter') {
      const isSlice = subscripts.at(-1) && (endsValue(previous) || previous?.key === '[');
      const isJsonPair = previous?.kind === 'string';
      if (isSlice || isJsonPair) continue;
      const followsName = BEFORE_A_NAME.has(previous?.key ?? '') && keyAt(tokens, at - 2) !== 'distinct';
      const isGap =
        next.kind === 'quoted' || (isName(next) && (followsName || ['.', '('].includes(keyAt(tokens, at + 2))));
      hasGaps ||= isGap;
      edits.push({ start, end: next.end, text: isGap ? 'x' : `$${++last}` });
    }
  }
  return { text: edited(source, edits), hasGaps };
}

/** The statistics write `$1` for every constant, also where the grammar takes none: `interval $1`, `extract($1 from t)`. */
export function withParsableParameters(text: string, dialect: Dialect): string {
  if (!text.includes('$')) return text;
  const tokens = tokenize(text, dialect);
  const edits = tokens.flatMap(({ kind, start, end }, at): Edit[] => {
    if (kind !== 'parameter') return [];
    if (keyAt(tokens, 0) === 'set') return [{ start, end, text: 'default' }];
    if (keyAt(tokens, at - 2) === 'extract' && keyAt(tokens, at + 1) === 'from') return [{ start, end, text: 'epoch' }];
    const hasZone = keyAt(tokens, at - 1) === 'zone' && keyAt(tokens, at - 3).startsWith('with');
    const type = tokens[at - (hasZone ? 4 : 1)];
    if (!type || !TYPE_WORDS.has(type.key)) return [];
    return [{ start: type.start, end, text: `${text.slice(start, end)}::${text.slice(type.start, start).trim()}` }];
  });
  return edited(text, edits);
}
