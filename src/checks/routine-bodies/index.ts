import { once } from '../../collections.js';
import type { Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { bodyOf } from '../../rules/body.js';
import { mayBeUsedIn } from '../../rules/on-code.js';
import type { Check } from '../check.js';
import { gainedColumnsRule } from './gained-columns.js';
import { gluedNumbersRule } from './glued-numbers.js';
import { removedBuiltinsRule } from './removed.js';
import { returningAliasesRule } from './returning-aliases.js';
import { settingsRule } from './settings-in-code.js';

const RULES = [removedBuiltinsRule, settingsRule, gainedColumnsRule, returningAliasesRule, gluedNumbersRule];

const rulesFor = once(async (servers: Servers) =>
  (await Promise.all(RULES.map((create) => create(servers)))).filter((rule) => rule !== undefined),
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
          const applying = code.isStoredParsed ? [] : rules.filter((rule) => mayBeUsedIn(rule, code));
          const body = applying.length > 0 ? bodyOf(code, database) : undefined;
          let findings: Draft[] = [];
          for (const { find } of applying) findings = findings.concat(body ? await find(body) : []);
          return findings;
        },
      };
    },
  }),
};
