import type { Code } from '../../code/code.js';
import { qualifiedName, type Widened } from '../../compare/changes.js';
import { type Database, newVersionOf } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { type Fragment, type Program, spanOf } from '../../sql/program.js';
import { findTopLevel, keyAt } from '../../sql/tokens.js';
import { readColumnsOfTable } from './own-names.js';
import { type Mention, targetOf } from './query-levels.js';
import { describeBreak } from './rule.js';

/** `INSERT INTO history SELECT * FROM pg_stat_database`: the table keeps its columns, and the view gains some. */
export async function widenedInsert(
  { tokens, source, scope }: Fragment,
  mentions: Mention<Widened>[],
  program: Program,
  code: Code,
  { session, servers }: Database,
): Promise<Draft[]> {
  const table = keyAt(tokens, 0) === 'insert' ? targetOf(tokens, 0)?.value : undefined;
  const select = findTopLevel(tokens, (key) => key === 'select');
  if (!table || select < 0 || isCreatedIn(program, table)) return [];
  for (const mention of mentions.filter((each) => each.source.isLonger && !each.level.parent && each.at > select)) {
    const expands = (key: string, at: number): boolean =>
      key === '*' &&
      (keyAt(tokens, at - 1) === '.'
        ? [mention.source.name, mention.alias].includes(tokens[at - 2]?.value)
        : ['select', 'distinct', ','].includes(keyAt(tokens, at - 1)));
    const at = findTopLevel(tokens, expands, select);
    const star = at < mention.at ? tokens[at] : undefined;
    if (!star || (await readColumnsOfTable(session, table)).length === 0) continue;
    const subject = qualifiedName(mention.source);
    return [
      describeBreak(
        code,
        { ...spanOf(source, star), scope },
        {
          kind: 'widened-insert',
          subject,
          cause: `${subject} has more columns in ${newVersionOf(servers)}, and ${table} keeps those it has`,
          sqlstates: ['42601'],
          remedy: 'list the columns in the place of *.',
        },
      ),
    ];
  }
  return [];
}

function isCreatedIn({ fragments }: Program, table: string): boolean {
  return fragments.some(({ tokens }) => keyAt(tokens, 0) === 'create' && tokens.some(({ value }) => value === table));
}
