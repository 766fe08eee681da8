import { wordSet } from '../../collections.js';
import { PLAIN_SQL } from '../../sql/lexer.js';
import { closingBracket, keyAt, tokenize } from '../../sql/tokens.js';
import { type Disarmed, textOf } from '../../sql/without-literals.js';

export const SQL_JSON_SINCE = 17;

/** The grammar itself puts these in pg_catalog, whatever the path. */
const SURELY_BUILT_IN = wordSet(
  'int integer smallint bigint numeric decimal real float boolean char varchar timestamp time interval',
);

/**
 * To analyse a JSON_VALUE or a JSON_TABLE that returns a domain, the server plans the domain's CHECK, and that calls
 * the immutable functions in it. No literal is involved.
 */
export function mayReturnDomain(statement: Disarmed): boolean {
  const tokens = tokenize(textOf(statement), PLAIN_SQL);
  return tokens.some(({ key }, at) => {
    if (key === 'json_table') return true;
    if (key !== 'json_value' || keyAt(tokens, at + 1) !== '(') return false;
    const inside = tokens.slice(at, closingBracket(tokens, at + 1));
    return inside.some(
      (token, index) =>
        token.key === 'returning' &&
        (!SURELY_BUILT_IN.has(keyAt(inside, index + 1)) || keyAt(inside, index + 2) === '.'),
    );
  });
}
