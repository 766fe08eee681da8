import { newVersionOf, type Servers } from '../../model/context.js';
import { type Program, type Span, spanOf } from '../../sql/program.js';
import type { BodyRule } from './rule.js';

const MAYBE_GLUED = /\b\d[\d.]{0,40}[a-z_]/i;

export async function gluedNumbersRule(servers: Servers): Promise<BodyRule | undefined> {
  const [before, after] = await Promise.all(
    [servers.oldServer, servers.newServer].map(({ session }) => session.parses('select 1z')),
  );
  if (!before || after) return undefined;
  return {
    mayApply: ({ text }) => MAYBE_GLUED.test(text),
    find: ({ program, code }) =>
      gluedNumbers(program).map((span) => ({
        ...code.at(span),
        kind: 'glued-number',
        severity: 'error',
        message: `${newVersionOf(servers)} rejects a word that directly follows a number ("trailing junk"), so this will fail when it runs.`,
        remedy: code.remedy('put a space after the number.'),
        repairs:
          code.stored.routine && !code.stored.extension
            ? [
                {
                  kind: 'space-after-number',
                  routine: code.stored.routine.oid,
                  span: { start: span.start, end: span.end },
                },
              ]
            : undefined,
      })),
  };
}

function gluedNumbers({ fragments }: Program): Span[] {
  return fragments.flatMap(({ tokens, source }) =>
    tokens.flatMap((token, at) => {
      const next = tokens[at + 1];
      const isNumber = token.kind === 'number' || token.kind === 'parameter';
      const isGlued = isNumber && next?.kind === 'word' && next.start === token.end;
      // A placeholder for a part that is not known yet is no word of the user's.
      const isWritten = isGlued && source.origin(next.start) === source.origin(token.end - 1) + 1;
      return isWritten ? [spanOf(source, { start: token.start, end: next.end })] : [];
    }),
  );
}
