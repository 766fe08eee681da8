import type { Dialect } from '../../../sql/lexer.js';
import { findTopLevel, tokenize } from '../../../sql/tokens.js';

const CLIENTS_FILE = /^\s*(?:program\s+)?('(?:[^']|'')*'|[^\s;]+)/i;

/** The COPY that psql sends for what follows `\copy`, and whether its rows come next in the script. */
export function copyStatement(words: string, dialect: Dialect): { text: string; hasData: boolean } {
  const tokens = tokenize(words, dialect);
  const direction = tokens[findTopLevel(tokens, (key) => key === 'from' || key === 'to')];
  if (!direction) return { text: `copy${words}`, hasData: false };
  const rest = words.slice(direction.end);
  const [file = '', name = ''] = CLIENTS_FILE.exec(rest) ?? [];
  const isFrom = direction.key === 'from';
  const options = rest.slice(file.length).trimEnd().replace(/;$/, '');
  return {
    text: `copy${words.slice(0, direction.end)} ${isFrom ? 'stdin' : 'stdout'}${options}`,
    hasData: isFrom && /^std(in|out)$/i.test(name),
  };
}
