import { wordSet } from '../collections.js';
import type { Source } from './program.js';
import { keyAt, type Token } from './tokens.js';

// Asking whether a built-in exists is as good a test of the version as asking for its number.
const EXISTENCE_FUNCTIONS = wordSet('to_regclass to_regproc to_regprocedure to_regtype to_regoperator');
const CATALOGS = wordSet('pg_proc pg_attribute pg_class pg_settings pg_views information_schema');
const BUILTIN_NAME = /^.{0,2}(pg_|lt_|information_schema)/i;

export function testsVersion(tokens: Token[], source: Source, versionVariables: ReadonlySet<string>): boolean {
  if (namesVersion(tokens, source.text)) return true;
  let asksCatalog = false;
  let namesBuiltin = false;
  for (const token of tokens) {
    if (token.kind === 'string') namesBuiltin ||= BUILTIN_NAME.test(startOf(token, source.text));
    else if (token.kind === 'word') {
      if (versionVariables.has(token.key)) return true;
      asksCatalog ||= EXISTENCE_FUNCTIONS.has(token.key) || CATALOGS.has(token.key);
      namesBuiltin ||= token.key === 'pg_settings' && tokens.some(({ key }) => key === 'exists' || key === 'count');
    }
  }
  return asksCatalog && namesBuiltin;
}

/** Whether they ask for the version itself. */
export function namesVersion(tokens: Token[], text: string): boolean {
  return tokens.some((token, index) => {
    if (token.kind === 'string') return /server_version/i.test(startOf(token, text));
    const isVersionCall = keyAt(tokens, index + 1) === '(' && /(^|(pg|server)_?)version(_num)?$/.test(token.key);
    return isVersionCall || token.key.startsWith('server_version');
  });
}

function startOf({ start, end }: Token, text: string): string {
  return text.slice(start, Math.min(end, start + 40));
}
