import { closingBracket, isName, keyAt, type Token } from '../../sql/tokens.js';

const EQUALS = /^(=|in|i?like|~~?\*?)$/;
const DIFFERS = /^(<>|!=|not|!~~?\*?)$/;

/** The strings that a statement on pg_settings looks for in its column `name`. */
export function soughtSettings(tokens: Token[]): Set<Token> {
  if (!tokens.some(({ value }) => value === 'pg_settings')) return new Set();
  const key = (at: number): string => keyAt(tokens, at);
  const isString = (at: number): boolean => tokens[at]?.kind === 'string';
  const sought = new Set<Token>();
  const seek = (accepts: (at: number) => boolean, from = 0, to = tokens.length): void => {
    for (const [offset, token] of tokens.slice(from, to).entries())
      if (token.kind === 'string' && accepts(from + offset)) sought.add(token);
  };
  let isSwitched = false;
  let isJoined = false;
  for (const [at, token] of tokens.entries()) {
    if (!isName(token) || token.value !== 'name') continue;
    let before = at - (key(at - 1) === '.' ? 3 : 1);
    let after = at + 1;
    if (key(before) === '(' && key(after) === ')' && key(before - 1) === 'lower')
      [before, after] = [before - 2, after + 1];
    while (key(after) === '::' || key(after) === 'collate') after += 2;
    const open = after + (key(after) === 'in' ? 1 : 2);
    if (key(before) === 'case') isSwitched = true;
    else if (key(before) === '=' && isString(before - 1)) seek(() => true, before - 1, before);
    else if (DIFFERS.test(key(after))) continue;
    else if (!EQUALS.test(key(after)))
      isJoined ||= key(before) === '=' || key(before - 1) === 'using' || key(after) === 'as';
    else if (isString(after + 1)) seek(() => true, after + 1, after + 2);
    else if (key(open) === '(' && key(open + 1) !== 'select') seek(() => true, open, closingBracket(tokens, open));
    else isJoined = true;
  }
  if (isSwitched) seek((at) => key(at - 1) === 'when');
  // The names then come from a list elsewhere in the statement, such as VALUES or an array.
  if (isJoined || tokens.some((token) => token.key === 'natural')) seek((at) => /^([([,]|select)$/.test(key(at - 1)));
  return sought;
}
