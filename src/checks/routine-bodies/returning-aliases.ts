import { crosses, newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { spanOf } from '../../sql/program.js';
import { depthChange, keyAt, type Token } from '../../sql/tokens.js';
import { readColumnsOfTable } from './own-names.js';
import { targetOf } from './query-levels.js';
import { AMBIGUOUS_COLUMN, type BodyRule, describeBreak } from './rule.js';

const ALIASES = ['old', 'new'];
const VERBS = ['insert', 'update', 'delete', 'merge'];

/** From 18 on RETURNING has an OLD and a NEW of its own, which clash with a trigger's. */
export function returningAliasesRule(servers: Servers): BodyRule | undefined {
  if (!crosses(servers, 18)) return undefined;
  return {
    words: ['returning'],
    mayApply: (code) => code.words.has('returning') && /\b(old|new)\b/i.test(code.text) && !code.prefersVariables,
    async find({ program, code, database: { session } }) {
      const findings: Draft[] = [];
      // SQL in a string does not see the routine's variables.
      for (const { tokens, source, scope } of program.fragments.filter(({ source }) => source.depth === 0)) {
        for (const { token, field, table } of aliasUses(tokens)) {
          const columns = await readColumnsOfTable(session, table);
          // The server takes the variable if its own row has no such field, and a column before the whole row.
          const clashes =
            field === undefined ? !columns.includes(token.value) : field === '*' || columns.includes(field);
          if (columns.length === 0 || !clashes) continue;
          findings.push(
            describeBreak(
              code,
              { ...spanOf(source, token), scope },
              {
                kind: 'captured-name',
                subject: token.value,
                cause: `In ${newVersionOf(servers)} RETURNING has its own ${token.value.toUpperCase()}, the row of ${table}`,
                effect: 'this name will be ambiguous, or will read that row',
                sqlstates: AMBIGUOUS_COLUMN,
                remedy: 'copy the value to a variable first, and return that.',
              },
            ),
          );
        }
      }
      return findings;
    },
  };
}

/** OLD and NEW in a RETURNING list, unless the statement has given a table that alias. */
function aliasUses(tokens: Token[]): { token: Token; field?: string; table: string }[] {
  const isAliasTaken = (name: string): boolean =>
    tokens.some(
      ({ value }, at) =>
        value === name &&
        keyAt(tokens, at + 1) !== '.' &&
        (['word', 'quoted'].includes(tokens[at - 1]?.kind ?? '') || keyAt(tokens, at - 1) === ')') &&
        !['returning', 'select', 'where', 'and', 'or'].includes(keyAt(tokens, at - 1)),
    );
  const free = ALIASES.filter((name) => !isAliasTaken(name));
  // One entry for each open bracket: a WITH can hold several statements.
  const open: { table?: string; isReturning?: boolean }[] = [{}];
  return tokens.flatMap((token, at) => {
    const innermost = open.at(-1) ?? {};
    if (depthChange(token.key) > 0)
      open.push({ ...innermost, table: innermost.isReturning ? innermost.table : undefined });
    else if (depthChange(token.key) < 0) open.pop();
    else if (VERBS.includes(token.key)) innermost.table ??= targetOf(tokens, at)?.value;
    else if (token.key === 'returning') innermost.isReturning = true;
    const { table, isReturning } = innermost;
    if (!table || !isReturning || !free.includes(token.value) || keyAt(tokens, at - 1) === '.') return [];
    return [{ token, table, field: keyAt(tokens, at + 1) === '.' ? tokens[at + 2]?.value : undefined }];
  });
}
