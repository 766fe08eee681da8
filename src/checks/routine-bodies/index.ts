import { once } from '../../collections.js';
import type { Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Check } from '../check.js';
import { gainedColumnsRule } from './gained-columns.js';
import { gluedNumbersRule } from './glued-numbers.js';
import { removedBuiltinsRule } from './removed.js';
import { returningAliasesRule } from './returning-aliases.js';
import { settingsRule } from './settings-in-code.js';

const RULES = [removedBuiltinsRule, settingsRule, gainedColumnsRule, returningAliasesRule, gluedNumbersRule];

const rulesFor = once(async (servers: Servers) =>
  (await Promise.all(RULES.map((create) => create(servers)))).flatMap((rule) => rule ?? []),
);

export const routineBodies: Check = {
  id: 'routine-bodies',
  description: 'routine bodies that use removed or changed functions, catalogs, columns or settings',
  allClear: 'no routine uses a removed or changed built-in or setting',
  begin: () => ({
    async code(database) {
      const rules = await rulesFor(database.servers);
      return {
        words: rules.flatMap(({ words = [] }) => [...words]),
        async inspect(code) {
          const findings: Draft[] = [];
          for (const { mayApply, inspect } of code.isStoredParsed ? [] : rules) {
            const program = mayApply(code) ? code.program() : undefined;
            for (const finding of program ? await inspect(program, code, database) : []) findings.push(finding);
          }
          return findings;
        },
      };
    },
  }),
};
