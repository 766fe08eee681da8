import { wordSet } from '../collections.js';
import type { Source } from './program.js';
import { keyAt, type Token } from './tokens.js';

// Asking whether a built-in exists is as good a test of the version as asking for its number.
const EXISTENCE_FUNCTIONS = wordSet('to_regclass to_regproc to_regprocedure to_regtype to_regoperator');
const CATALOGS = wordSet('pg_proc pg_attribute pg_class pg_settings pg_views information_schema');
const BUILTIN_NAME = /^.{0,2}(pg_|lt_|information_schema)/i;

export function testsVersion(tokens: Token[], source: Source, versionVariables: ReadonlySet<string>): boolean {
  let asksCatalog = false;
  let namesBuiltin = false;
  for (const [index, token] of tokens.entries()) {
    if (token.kind === 'string') {
      const text = source.text.slice(token.start, Math.min(token.end, token.start + 40));
      if (/server_version/i.test(text)) return true;
      namesBuiltin ||= BUILTIN_NAME.test(text);
    } else if (token.kind === 'word') {
      const isVersionCall = keyAt(tokens, index + 1) === '(' && /(^|(pg|server)_?)version(_num)?$/.test(token.key);
      if (isVersionCall || token.key.startsWith('server_version') || versionVariables.has(token.key)) return true;
      asksCatalog ||= EXISTENCE_FUNCTIONS.has(token.key) || CATALOGS.has(token.key);
      namesBuiltin ||= token.key === 'pg_settings' && tokens.some(({ key }) => key === 'exists' || key === 'count');
    }
  }
  return asksCatalog && namesBuiltin;
}
