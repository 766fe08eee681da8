import { groupBy, once, wordSet } from '../../collections.js';
import { builtinChanges, qualifiedName, type Widened } from '../../compare/changes.js';
import { type Database, newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { spanOf } from '../../sql/program.js';
import { isName, keyAt, type Token } from '../../sql/tokens.js';
import { readOwnNames } from './own-names.js';
import { clausesOf, type Level, levelsOf, type Mention, mentionsIn, otherOwners } from './query-levels.js';
import { AMBIGUOUS_COLUMN, type BodyRule, describeBreak } from './rule.js';
import { widenedInsert } from './widened-insert.js';

/** ORDER BY prefers an output column, and the other clauses see no columns of the query. */
const READING_CLAUSES = wordSet('select on where group having');
const BEFORE_A_VALUE = wordSet(
  'select distinct on where by having and or not when then else case like ilike between from',
);

const NO_VARIABLES = { declared: new Set<string>() };

/** Code that changes its meaning because a catalog, a view or a function's result has a new column. */
export async function gainedColumnsRule(servers: Servers): Promise<BodyRule> {
  const { widened } = await builtinChanges(servers);
  const sources = new Map(widened.map((source) => [source.name, source]));
  const words = new Set(sources.keys());
  const gained = widened.flatMap(({ gainedColumns }) => gainedColumns);
  const ownNames = once(({ session }: Database) => readOwnNames(session, gained));
  return {
    words,
    mayApply: (code) => code.holdsAnyOf(words),
    async find({ program, code, database }) {
      const findings: Draft[] = [];
      const variables = code.prefersVariables ? NO_VARIABLES : program;
      for (const fragment of program.fragments) {
        const { tokens, source, scope } = fragment;
        const levels = levelsOf(tokens);
        const clauses = clausesOf(tokens, levels);
        const mentions = mentionsIn(tokens, levels, sources).filter(({ at }) => clauses[at] === 'from');
        if (mentions.length === 0) continue;
        // SQL in a string does not see the routine's variables.
        const belongsElsewhere = otherOwners(
          tokens,
          source.depth > 0 ? NO_VARIABLES : variables,
          await ownNames(database),
        );
        for (const { token, subject } of namesOfNewColumns(tokens, levels, clauses, mentions)) {
          if (!belongsElsewhere(token.value)) continue;
          const site = { ...spanOf(source, token), scope };
          findings.push(
            describeBreak(code, site, {
              kind: 'captured-name',
              subject,
              cause: `${newVersionOf(servers)} adds the column ${subject}`,
              effect: 'this name will be ambiguous, or will read that column',
              sqlstates: AMBIGUOUS_COLUMN,
              remedy: "put its table's, routine's or block's name before it, or rename it.",
            }),
          );
        }
        findings.push(...(await widenedInsert(fragment, mentions, program, code, database)));
      }
      return findings;
    },
  };
}

/** The bare names that the new server will also find among a catalog's columns. */
function namesOfNewColumns(
  tokens: Token[],
  levels: Level[],
  clauses: string[],
  mentions: Mention<Widened>[],
): { token: Token; subject: string }[] {
  const byLevel = groupBy<Mention<Widened>, Level | undefined>(mentions, ({ level }) => level);
  return tokens.flatMap((token, at) => {
    const clause = clauses[at] ?? '';
    const mention = byLevel
      .get(levels[at])
      ?.find((each) => each.source.gainedColumns.includes(token.value) && (clause !== 'on' || each.at < at));
    return mention && READING_CLAUSES.has(clause) && isBareValue(tokens, at)
      ? [{ token, subject: `${qualifiedName(mention.source)}.${token.value}` }]
      : [];
  });
}

function isBareValue(tokens: Token[], at: number): boolean {
  const previous = tokens[at - 1];
  const followsOperator = previous?.kind === 'symbol' && !['.', '::', ')', ']'].includes(previous.key);
  const isValue = !previous || followsOperator || BEFORE_A_VALUE.has(previous.key);
  return isName(tokens[at]) && isValue && !['.', '(', '=>', ':='].includes(keyAt(tokens, at + 1));
}
