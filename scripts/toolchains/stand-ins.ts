// The stand-ins are PostgreSQL 13, not LightDB. They have LightDB's documented names and a compatibility mode, and
// the newer one has invented keywords, so that the suite can cover what the checker must discover at run time.
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { aptGet } from './debian.js';
import { isOnPath, run, runInBackground } from './shell.js';

const RELEASES = { 'stand-in-old': '22.4', 'stand-in-new': '23.1' };
const TOOLS = ['ctl', 'controldata', 'resetwal', 'dump', 'dumpall', 'restore', 'upgrade'];
const NEW_KEYWORDS = {
  level: 'reserved',
  sysdate: 'reserved',
  rownum: 'reserved',
  nvl: 'col_name',
  synonym: 'unreserved',
};
const MODE = 'lightdb_dblevel_syntax_compatible_type';

const IN_STRINGS: [RegExp, string][] = [
  [new RegExp(`\\bpg_(${[...TOOLS, 'wal', 'tblspc', 'control'].join('|')})\\b`, 'g'), 'lt_$1'],
  [/\bpg_hba\.conf(?!\.sample)/g, 'lt_hba.conf'],
  [/\bpostgresql(\.auto\.conf|\.conf(?!\.sample))/g, 'lightdb$1'],
  [/\bpostmaster\.(?=pid|opts)/g, 'lightdb.'],
  [/\bPG_VERSION\b/g, 'LT_VERSION'],
  [/\bpsql\b/g, 'ltsql'],
  [/\.s\.PGSQL/g, '.s.LIGHTDB'],
  [/postgres(?= \(PostgreSQL\))|(?<=\/)postgres(?=\\")/g, 'lightdb'],
  [/\(PostgreSQL\)/g, '(LightDB)'],
];
/** Includes, comments and character constants are matched only so that they are passed over. */
const C_STRING = /^#\s*include[^\n]*|\/\*[\s\S]*?\*\/|'(?:[^'\\\n]|\\.)+'|("(?:[^"\\\n]|\\.)*")/gm;

function patch(source: string, file: string, change: (text: string) => string, mustChange = true): void {
  const before = readFileSync(join(source, file), 'latin1');
  const after = change(before);
  if (after !== before) writeFileSync(join(source, file), after, 'latin1');
  else if (mustChange) throw new Error(`the patch for ${file} no longer applies`);
}

function giveLightDBNames(source: string): void {
  const rename = (literal: string): string =>
    IN_STRINGS.reduce((text, [pattern, name]) => text.replace(pattern, name), literal);
  const files = readdirSync(join(source, 'src'), { recursive: true, encoding: 'utf8' }).filter((name) =>
    /\.[ch]$/.test(name),
  );
  for (const file of files) {
    const change = (text: string): string =>
      text
        .replace(C_STRING, (match, literal?: string) => (literal ? rename(literal) : match))
        .replace(/(_exec\w*\([^;,]*,\s*)"postgres"/g, '$1"lightdb"');
    patch(source, join('src', file), change, false);
  }
  patch(source, 'src/backend/utils/misc/guc.c', (text) =>
    text.replace(
      /static struct config_string ConfigureNamesString\[\] =\n\{/,
      `char *stand_in_mode;\n$&\n{{"${MODE}", PGC_SUSET, COMPAT_OPTIONS_CLIENT, "Compatibility mode.", NULL}, &stand_in_mode, "off", NULL, NULL, NULL},`,
    ),
  );
}

function addKeywords(source: string): void {
  const words = Object.entries(NEW_KEYWORDS);
  patch(source, 'src/include/parser/kwlist.h', (text) => {
    const kept = text.split('\n').filter((line) => line.startsWith('PG_KEYWORD(') && !line.includes('"level"'));
    const added = words.map(
      ([word, kind]) => `PG_KEYWORD("${word}", ${word.toUpperCase()}, ${kind.toUpperCase()}_KEYWORD)`,
    );
    return `${[...kept, ...added].sort().join('\n')}\n`;
  });
  patch(source, 'src/backend/parser/gram.y', (text) =>
    words.reduce(
      (grammar, [word, kind]) => grammar.replace(`\n${kind}_keyword:`, `$& ${word.toUpperCase()} |`),
      text.replace(/^\s*\| LEVEL$/m, '').replace('%token <keyword> ', '$&SYSDATE ROWNUM NVL SYNONYM '),
    ),
  );
  patch(source, 'src/backend/parser/check_keywords.pl', () => 'exit 0;\n');
  patch(source, 'src/include/catalog/catversion.h', (text) =>
    text.replace(/(CATALOG_VERSION_NO\s+)\d+/, '$1202301011'),
  );
  // ROWNUM is a keyword in Oracle mode only.
  patch(source, 'src/include/common/keywords.h', (text) =>
    text.replace(
      /#endif[^\n]*\s*$/,
      'extern char *stand_in_mode;\n#define IS_HIDDEN(w) (strcmp(w, "rownum") == 0 && pg_strcasecmp(stand_in_mode, "oracle") != 0)\n$&',
    ),
  );
  patch(source, 'src/backend/parser/scan.l', (text) =>
    text.replace(
      /Lookup\(yytext,[^;]*;\s*if \(kwnum >= 0/,
      '$& && !IS_HIDDEN(GetScanKeyword(kwnum, yyextra->keywordlist))',
    ),
  );
  patch(source, 'src/backend/utils/adt/misc.c', (text) =>
    text.replace(
      'if (funcctx->call_cntr < ScanKeywords.num_keywords)',
      'if (funcctx->call_cntr < ScanKeywords.num_keywords && IS_HIDDEN(GetScanKeyword(funcctx->call_cntr, &ScanKeywords))) funcctx->call_cntr++;\n$&',
    ),
  );
}

export async function buildStandIn(name: keyof typeof RELEASES, folder: string): Promise<string> {
  const missing = ['gcc', 'make', 'bison', 'flex', 'perl', 'bzip2'].filter((tool) => !isOnPath(tool));
  if (missing.length > 0) throw new Error(`building it needs ${missing.join(', ')}`);
  const source = join(folder, 'source');
  mkdirSync(source);
  aptGet('bullseye', source, ['source', '--download-only', 'postgresql-13']);
  run(
    'tar',
    [
      'xf',
      readdirSync(source).find((file) => file.includes('.orig.tar.') && !file.endsWith('.asc')) ?? '',
      '--strip-components=1',
      '--no-same-owner',
    ],
    source,
  );
  giveLightDBNames(source);
  if (name === 'stand-in-new') addKeywords(source);
  // No rpath: as with LightDB, each release finds its libraries only through LD_LIBRARY_PATH.
  const options = [
    `--prefix=${folder}`,
    `--with-extra-version=-${RELEASES[name]}`,
    '--disable-rpath',
    '--without-readline',
    '--without-zlib',
    'CFLAGS=-O0',
  ];
  await runInBackground('./configure', options, source);
  await runInBackground('env', ['-u', 'MAKELEVEL', 'make', '-j2', 'install'], source);
  const bindir = join(folder, 'bin');
  const programs = [
    ['postgres', 'lightdb'],
    ['psql', 'ltsql'],
    // Releases differ in this name.
    ...(name === 'stand-in-old' ? [['initdb', 'lt_initdb']] : []),
    ...TOOLS.map((tool) => [`pg_${tool}`, `lt_${tool}`]),
  ];
  for (const [from = '', to = ''] of programs) renameSync(join(bindir, from), join(bindir, to));
  for (const path of [source, join(bindir, 'postmaster')]) rmSync(path, { recursive: true });
  return bindir;
}
