import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { Collection } from '../../src/checks/queries/collection.js';
import { prefixReader } from '../../src/checks/queries/files/log-prefix.js';
import { readFiles } from '../../src/checks/queries/files/read-files.js';
import { MAX_STATEMENT_LENGTH } from '../../src/checks/queries/limits.js';
import { excerptOf, maskedRefusal } from '../../src/checks/queries/masking.js';
import { withParsableParameters, withServerParameters } from '../../src/checks/queries/parameters.js';
import { readSavedStatistics } from '../../src/checks/queries/saved-statistics.js';
import { listSqlFiles } from '../../src/code/application-files.js';
import { PLAIN_SQL } from '../../src/sql/lexer.js';

const folder = mkdtempSync(join(tmpdir(), 'lt-sql-'));
after(() => rmSync(folder, { recursive: true }));

const DATABASES = ['app', 'my db', 'eu@app', '订单'];
const VERSIONS = {
  old: { number: '150018', name: '15.18 (Debian 15.18-1)', banner: 'PostgreSQL 15.18 (Debian 15.18-1) on x86_64' },
  new: { number: '170005', name: '17.5', banner: 'PostgreSQL 17.5 on x86_64' },
};

async function readPaths(paths, { dialect = PLAIN_SQL, prefix = '%m [%p] %d ', usualDatabase = () => 'app' } = {}) {
  const collection = new Collection(new Map(DATABASES.map((database) => [database, dialect])), 20);
  const reading = {
    collection,
    readPrefix: prefixReader({ prefix, databases: DATABASES, roles: ['ana', 'ana@corp', 'bob@eu'] }),
    versions: VERSIONS,
    usualDatabase,
    signal: new AbortController().signal,
    onFile() {},
  };
  const problems = (await readFiles(listSqlFiles(paths, []), reading)).join('\n');
  const { statements, omissions } = collection;
  const forms = statements.flatMap((statement) => [...statement.forms.values()]);
  const texts = forms.map(({ text }) => text.replace(/\s+/g, ' '));
  return {
    ...{ problems, statements, texts },
    placed: forms.map(
      ({ lines, origin }, at) => `${lines[0]} ${texts[at]}${origin.branch ? ` (${origin.branch})` : ''}`,
    ),
    omitted: omissions.findings.flatMap(({ subject, file, line, related }) =>
      [line ? `${file}, line ${line}` : file, ...related].map((place) => `${subject}: ${basename(place)}`),
    ),
  };
}

function read(name, content, options = {}) {
  writeFileSync(join(folder, name), content);
  return readPaths([join(folder, name)], options);
}

function folderOf(files) {
  const path = mkdtempSync(join(folder, 'files-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(path, name), content);
  return path;
}

const entry = (message, database = 'app') =>
  `2026-01-02 03:04:05.678 UTC [7] ${database} ${message.replaceAll('\n', '\n\t')}\n`;

test('a script is cut where psql cuts it', async () => {
  const { placed, statements } = await read(
    'a.sql',
    String.raw`\set x 'a;b' \\ select ';' /* a; /* b; */ */, E'\';', "a;", a$b$c; -- don't
      do $f$ begin; $$ end $f$;
      \COPY t from stdin
      it's; data
\.
      create rule r as on insert to t do (notify a; notify b);
      create function f() returns int begin atomic select case when true then 1 end; select 2; end;
      select (1; select a \gexec
      \connect "my db"
      select b`,
  );
  assert.deepEqual(placed, [
    String.raw`1 select ';' , E'\';', "a;", a$b$c`,
    '2 do $f$ begin; $$ end $f$',
    '3 copy t from stdin',
    '6 create rule r as on insert to t do (notify a; notify b)',
    '7 create function f() returns int begin atomic select case when true then 1 end; select 2; end',
    '8 select (1',
    '8 select a',
    '10 select b',
  ]);
  assert.equal(statements.at(-1).database, 'my db');
});

test("in Oracle mode a slash ends a block, and q'' quotes", async () => {
  const script = `begin;\nselect q'[it's;]' from dual;\ncreate or replace procedure p is\nbegin x := 1; end;\n/\nbegin p; end;\n/`;
  const { texts } = await read('a.sql', script, { dialect: { ...PLAIN_SQL, oracle: true } });
  assert.deepEqual(texts, [
    'begin',
    `select q'[it's;]' from dual`,
    'create or replace procedure p is begin x := 1; end;',
    'begin p; end;',
  ]);
});

test('parameters are told from operators, casts and slices', () => {
  for (const [written, sent] of [
    [`select ?, a=?, ?::int, ?||b from t limit ?`, 'select $1, a=$2, $3::int, $4|| b from t limit $5'],
    [`select d ? 'k', d ?| ?, d ?? 'k', '?:a'`, `select d ? 'k', d ?| $1, d ? 'k', '?:a'`],
    [
      `select $2, :a, :'b', #{c.d,jdbcType=X}, array[:e], f[1:g], f[:h], i::j`,
      'select $2, $3, $4, $5 , array[$6], f[1:g], f[:h], i::j',
    ],
    [`select * from :schema.t join :"u" on a is distinct from :b`, 'select * from x.t join x on a is distinct from $1'],
    ['{ ? = call f(?) }', ' select f($1) '],
  ])
    assert.equal(withServerParameters(written, PLAIN_SQL).text, sent);
  assert.equal(
    withParsableParameters(
      'select interval $1, extract($2 from t), timestamp with time zone $3, t at time zone $4',
      PLAIN_SQL,
    ),
    'select $1::interval, extract(epoch from t), $3::timestamp with time zone, t at time zone $4',
  );
});

test('values and lengths of lists make no new statement, and names in strings do', async () => {
  const groups = [
    [`select a from t where b in (1, 2) and c = 'x'`, `SELECT a\nFROM t /* hi */ WHERE b IN (-3) AND c = $1`],
    [`insert into t values (1, 'a'), (2, null)`, `insert into t values (3, 'b')`],
    ['select f(1)', 'select f(2)'],
    ['select f(1, 2)'],
    [`select current_setting('a')`, `select current_setting('a')`],
    [`select current_setting('b')`],
    [`set app.tenant = 'a'`, `set app.tenant = 'b'`],
    ['do $$ begin perform a(1); end $$', 'do $$ begin perform a(2); end $$'],
    ['do $$ begin perform b(1); end $$'],
  ];
  const { statements } = await read(
    'a.log',
    groups
      .flat()
      .map((text) => entry(`LOG:  statement: ${text}`))
      .join(''),
  );
  assert.deepEqual(
    statements.map(({ runs }) => runs),
    groups.map(({ length }) => length),
  );
});

test('a log gives its statements, and nothing that only looks like one', async () => {
  const log = [
    '\trest of an entry\n',
    entry('LOG:  00000: duration: 1.5 ms  statement: select a;\nselect b', 'my db'),
    entry(`DETAIL:  parameters: $1 = 'LOG:  statement: select no\nselect no'`),
    entry('日志:  语句: select c'),
    'another prefix LOG:  execute S_1/C_2: select d\n',
    entry('LOG:  statement: select e', 'gone'),
    entry('STATEMENT:  select f'),
  ];
  const { placed, statements } = await read('postgresql-Mon', log.join(''));
  assert.deepEqual(placed, ['2 select a', '3 select b', '6 select c', '7 select d', '9 select f']);
  assert.deepEqual(
    statements.map(({ database }) => database),
    ['my db', 'my db', 'app', 'app', 'app'],
  );
});

test("every branch of a mapper's statement is tried", async () => {
  const { texts, statements } = await read(
    'a.xml',
    `<mapper namespace="m"><insert id="i">
      <selectKey>select nextval('s')</selectKey>
      insert into t <trim prefix="(" suffix=")" suffixOverrides=",">id, <if test="a">a,</if><if test="b">b,</if></trim>
      <trim prefix="values (" suffix=")" suffixOverrides=",">0, <if test="a">#{a},</if><if test="b"><![CDATA[1 < 2,]]></if></trim>
    </insert></mapper>`,
  );
  assert.equal(statements.length, 2);
  assert.deepEqual(
    texts.map((text) => text.replace(/ ?([(),]) ?/g, '$1')),
    [
      `select nextval('s')`,
      'insert into t(id,a,b)values(0,$1,1 < 2)',
      'insert into t(id)values(0)',
      'insert into t(id,a)values(0,$1)',
      'insert into t(id,b)values(0,1 < 2)',
    ],
  );
});

test('encodings and line endings give the same statements', async () => {
  const text = 'select größe, é€ from t;\n\nselect 2;\n';
  const wide = Buffer.from(text, 'utf16le');
  const variants = [
    ...[text, `\ufeff${text}`, text.replaceAll('\n', '\r\n'), text.replaceAll('\n', '\r'), gzipSync(text)],
    ...[
      wide,
      Buffer.from(wide).swap16(),
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      Buffer.from(text.replace('€', '\x80'), 'latin1'),
    ],
  ];
  for (const bytes of variants)
    assert.deepEqual((await read('a.Sql', bytes)).placed, ['1 select größe, é€ from t', '3 select 2']);
  const stray = Buffer.concat([Buffer.from('select größe, é -- '), Buffer.from([0xe9])]);
  assert.deepEqual((await read('a.sql', stray)).texts, ['select größe, é']);
  // The last character ends in the byte of a backslash.
  const gbk = Buffer.from(`select \xd0\xd5\xc3\xfb, E'\xd5\x5c';\nselect 2`, 'latin1');
  assert.deepEqual((await read('a.sql', gbk)).texts, [`select 姓名, E'誠'`, 'select 2']);
});

test('a file that cannot be read whole names the cause', async () => {
  for (const [name, content, cause] of [
    ['a.sql', '', /no SQL statement/],
    ['a.txt', 'Dear reader; hello.', /no SQL statement/],
    ['a.sql', `select 1;\nselect 'a;\nselect 2;`, /line 2: a quote opens and is never closed/],
    ['a.sql', `select 1;\nselect '${'a'.repeat(MAX_STATEMENT_LENGTH)}'`, /line 2: .* limit of 4.0 MiB/],
    ['a.log', entry('LOG:  checkpoint starting: time'), /log_statement/],
    ['a.log', entry('LOG:  statement: select 1', 'gone'), /does not have, such as gone/],
    ['a.log.gz', gzipSync(entry('LOG:  statement: select 1')).subarray(0, 30), /cut short/],
    ['a.json', JSON.stringify([{ error_severity: 'LOG' }], null, 2), /line 2: it is not laid out as a server's log/],
    ['a.log.zip', 'PK\x03\x04', /packed with zip/],
    ['a.xml', '<mapper>\n<select>a < b</select></mapper>', /line 2: it is not well-formed/],
    ['a.xml', '<mapper><select><include refid="x"/></select></mapper>', /fragment x, which no mapper file defines/],
    [
      'a.xml',
      '<mapper><sql id="x"><include refid="x"/></sql><select><include refid="x"/></select></mapper>',
      /includes itself/,
    ],
    ['a.xml', '<project/>', /no statement of a MyBatis mapper/],
  ])
    assert.match((await read(name, content)).problems, cause);
  const many = Array.from({ length: 21 }, (_, at) => `table t${at};`).join('\n');
  await assert.rejects(read('a.sql', many), /limit of 20 distinct statements/);
  writeFileSync(join(folder, 'a.stat'), Buffer.alloc(500, 1));
  assert.throws(() => readSavedStatistics(join(folder, 'a.stat')), /damaged or of an unknown format/);
});

test('a folder may hold files without statements, but not only those', async () => {
  const empty = {
    'a.sql': '-- later\n\\i other.sql',
    'b.xml': '<mapper namespace="b"/>',
    'c.log': entry('LOG:  checkpoint starting: time'),
    'pom.xml': '<project/>',
  };
  const good = folderOf({ ...empty, 'd.sql': 'select 1' });
  const { problems, omitted } = await readPaths([good]);
  assert.equal(problems, '');
  assert.deepEqual(
    omitted,
    Object.keys(empty).map((name) => `no statement: ${name}`),
  );
  assert.match(
    (await readPaths([good, folderOf(empty)])).problems,
    /^no file in \S+ holds a statement.*a\.sql: it holds no/,
  );
  assert.match((await readPaths([good, join(good, 'b.xml')])).problems, /^\S+b\.xml: it holds no statement/);
  assert.match(
    (await readPaths([folderOf({ 'a.sql': 'select 1', 'b.sql': "'" })])).problems,
    /b\.sql: line 1: a quote/,
  );
});

test("an include is looked up in the statement's own namespace", async () => {
  const base = `<mapper namespace="base">\n\n\n<sql id="table">wrong</sql><sql id="base.only">b</sql>
    <sql id="all"><trim prefix="\${verb}">a, <include refid="base.only"/></trim> from <include refid="table"/></sql></mapper>`;
  const user = (own) => `<mapper namespace="user">${own}
    <select><include refid="base.all"><property name="verb" value="select"/></include></select></mapper>`;
  const readWith = (own) => readPaths([folderOf({ 'base.xml': base, 'user.xml': user(own) })]);
  assert.deepEqual((await readWith('<sql id="table">orders</sql>')).placed, ['2 select a, b from orders']);
  assert.match(
    (await readWith('')).problems,
    /user\.xml: line 2: it includes the fragment table, .* statement's namespace/,
  );
});

test('\\copy is the COPY that psql sends, and only one from stdin has data', async () => {
  const { placed } = await read(
    'a.sql',
    String.raw`\copy (select a from stdin where b = ') to') to /tmp/*.csv with (format csv);
      \copy s.t (a, "to") from program 'zcat it''s' csv
      \copy t from pstdin
      select 1;`,
  );
  assert.deepEqual(placed, [
    `1 copy (select a from stdin where b = ') to') to stdout with (format csv)`,
    '2 copy s.t (a, "to") from stdin csv',
    '3 copy t from stdin',
    '4 select 1',
  ]);
});

test('a test of the version decides which branches are judged', async () => {
  const number = "current_setting('server_version_num')";
  const outcomes = {
    'table yes (new)': [
      'select :SERVER_VERSION_NUM >= 170000 as x \\gset',
      `select 1 a, ${number}::int / 10000 = 17 x; \\gset`,
      `select ${number}::numeric / 10000 > 17 as x \\gset`,
      `select cast(pg_catalog.${number} as integer) between 160000 and 179999 as "x" \\gset`,
      "select setting::int >= 160000 as x from pg_settings where name = 'server_version_num' \\gset",
      "show server_version_num \\gset my_\n\\set v :my_server_version_num\nselect :'v' >= '160000' as x \\gset",
      `select v not in (14, 15) as x from (select left(${number}, 2)::int as v) s \\gset`,
      "select version() like 'PostgreSQL 17%' as x \\gset",
      String.raw`select substring(version() from '(\d+)\.')::int > 15 as x \gset`,
      "select split_part(:'SERVER_VERSION_NAME', '.', 1)::int > 16 as x \\gset",
      "select case when :SERVER_VERSION_NUM < 160000 then 'off' else 'on' end as x \\gset",
      'select :SERVER_VERSION_NUM < 160000 as old \\gset\n\\set x true\n\\if :old\n\\set x false\n\\endif',
    ],
    'table no (new)': [
      'select :SERVER_VERSION_NUM < 170000 as x \\gset',
      "select version() !~ 'SQL 1[67]' as x \\gset",
    ],
    'table no': ['select :SERVER_VERSION_NUM < 170000 and pg_is_in_recovery() as x \\gset'],
    'table yes': ['select :SERVER_VERSION_NUM >= 100000 as x \\gset'],
    'table yes (new),table no': ['select :SERVER_VERSION_NUM >= 170000 and pg_is_in_recovery() as x \\gset'],
    'table yes (undecided),table no (undecided)': [
      'select :SERVER_VERSION_NUM >= :wanted as x \\gset',
      'select is_recent(version()) as x \\gset',
      `with v as (select ${number}::int n) select n > 160000 as x from v \\gset`,
      '\\set x `test :SERVER_VERSION_NUM -ge 170000 && echo t || echo f`',
    ],
    'table yes,table no': [
      '',
      '\\set x false',
      'select false as x, :SERVER_VERSION_NUM > 1 as y \\gset',
      "select pg_is_in_recovery() as x, setting from pg_settings where name = 'server_version_num' \\gset",
      'select :SERVER_VERSION_NUM < 170000 as x \\gset\n\\set x :verbose',
      'select :SERVER_VERSION_NUM < 170000 as x \\gset\n\\if :forced\n\\set x true\n\\endif',
      '\\set x true\n\\if :quick\nselect :SERVER_VERSION_NUM < 170000 as x \\gset\n\\endif',
      'select :SERVER_VERSION_NUM > 1 as y \\gset\n\\if :y\n\\set x :verbose\n\\endif',
    ],
  };
  for (const [outcome, settings] of Object.entries(outcomes)) {
    for (const setting of settings) {
      const { placed } = await read('a.sql', `${setting}\n\\if :x\ntable yes;\n\\else\ntable no;\n\\endif`);
      assert.equal(placed.flatMap((text) => /table.*/.exec(text) ?? []).join(), outcome, setting);
    }
  }
});

test('branches may nest, stand inside a statement, and end the script', async () => {
  const { placed, omitted } = await read(
    'a.sql',
    String.raw`select :SERVER_VERSION_NUM >= 180000 as v18, :SERVER_VERSION_NUM >= 170000 as v17 \gset
      \if :v18
        \if :verbose
          table a;
        \endif
        \connect gone
      \elif :v17
        \if :verbose
          table b;
        \else
          table c;
        \endif
      \elif :verbose
        table d;
      \endif
      select
        \if :v17
          e
        \else
          f
        \endif
        \if :verbose
          , g
        \else
          , h
        \endif
      from t;
      \if :verbose \quit \endif
      table i;
      \if :v17 \quit \endif
      table j;`,
  );
  assert.deepEqual(placed.slice(1), [
    '9 table b (new)',
    '11 table c (new)',
    '16 select e , g from t (new)',
    '16 select e , h from t (new)',
    '29 table i',
  ]);
  assert.deepEqual(
    omitted,
    [4, 14, 31].map((line) => `other version: a.sql, line ${line}`),
  );
});

test("a prefix's separators may stand in its names", async () => {
  for (const [prefix, written, database] of [
    ['%p %q%u@%d ', '7 ana@corp@app ', 'app'],
    ['%p %u@%d ', '7 dropped@corp@app ', 'app'],
    ['%p %u@%d ', '7 ana@eu@app ', 'eu@app'],
    ['%p %u@%d ', '7 bob@eu@app ', 'app'],
    ['%a %d %u ', 'the app tool my db ana ', 'my db'],
    ['%u %d %a ', 'ana my db DBeaver 24 - Main <app> ', 'my db'],
    ['%-12a%10d|', 'JDBC Driver      my db|', 'my db'],
    ['%a %d', 'ETL:  nightly 订单', '订单'],
    ['%t:%5p %d ', '2026-01-02 03:04:05 UTC:    7 订单 ', '订单'],
  ]) {
    for (const message of ['LOG:  statement: select 1', '명령 구문:  select 1', '日志:  语句: select 1']) {
      const { statements } = await read('a.log', `${written}${message}\n`, { prefix });
      assert.deepEqual(
        statements.map((each) => each.database),
        [database],
        written + message,
      );
    }
  }
});

test('messages that only mention a command are no statements, in any language', async () => {
  const log = [
    entry('LOG:  cron job 1 starting: vacuum'),
    entry('LOG:  received replication command: SHOW wal_segment_size', ''),
    entry('LOGG:  checkpoint startar: end-of-recovery immediate'),
    entry(`DÉTAIL:  paramètres : $1 = 'a: select no'`),
    entry('LOG:  duration: 1.5 ms  plan:\nQuery Text: select no'),
    entry('LOG:  süre: 0.1 milisaniye  execute S_1: /* hi */ select a'),
    entry('AYRINTI:parametreler'),
    'cp: cannot stat\n',
  ];
  const { texts, omitted } = await read('a.log', log.join(''));
  assert.deepEqual([texts, omitted], [['select a'], []]);
});

test("a translation is read in the database's own encoding", async () => {
  // Russian in Windows-1251, and Japanese in EUC_JP.
  const russian = '\xd1\xce\xce\xc1\xd9\xc5\xcd\xc8\xc5:  \xee\xef\xe5\xf0\xe0\xf2\xee\xf0: table a';
  for (const message of [russian, 'LOG:  \xca\xb8: table a', '\xca\xb8:  table a'])
    assert.deepEqual((await read('postgresql-Tue', Buffer.from(entry(message), 'latin1'))).texts, ['table a']);
});

const csvRow = (message, query = '') => [
  ...['2026-01-02 03:04:05.678 UTC', 'ana', 'my db', '12345', '[local]', '695735a5.3039', '1', 'SELECT'],
  ...['2026-01-02 03:04:05 UTC', '3/2', '0', query ? 'ERROR' : 'LOG', query ? '22012' : '00000', message],
  ...['', '', '', '', '', query, '', '', 'psql', 'client backend'],
];
const CSV_ROWS = [
  csvRow(`statement: select "a",\n\t'b;c' from t`),
  csvRow('statement: table u'),
  csvRow('division by zero', 'select 1 / v'),
];

function csvText(rows, { delimiter = ',', quote = '"', quotesAll = false, end = '\n' } = {}) {
  const cell = (text) =>
    quotesAll || [delimiter, quote, '\n'].some((mark) => text.includes(mark))
      ? quote + text.replaceAll(quote, quote + quote) + quote
      : text;
  return rows.map((row) => row.map(cell).join(delimiter) + end).join('');
}

test('a CSV log is read however a spreadsheet saved it', async () => {
  const resaved = CSV_ROWS.map((row) =>
    row
      .with(0, '02.01.2026 03:04')
      .with(3, '12,345')
      .with(6, '1.0E+00')
      .with(9, '02. Mrz')
      .with(12, String(Number(row[12])))
      .slice(0, row[19] ? 20 : 14),
  );
  for (const rows of [CSV_ROWS, resaved, CSV_ROWS.map((row, at) => [String(at), ...row])]) {
    for (const content of [
      csvText(rows),
      `\ufeff${csvText(rows, { delimiter: ';', end: '\r\n' })};;;\r\n`,
      csvText(rows, { end: '\r' }),
      csvText(rows, { quotesAll: true, delimiter: '|' }),
      csvText(rows, { quote: "'" }),
      Buffer.from(`\ufeff${csvText(rows, { delimiter: '\t', end: '\r\n' })}`, 'utf16le'),
    ]) {
      const { texts, statements, omitted } = await readPaths([folderOf({ 'saved.csv': content })]);
      assert.deepEqual(texts, [`select "a", 'b;c' from t`, 'table u', 'select 1 / v'], String(content));
      assert.deepEqual([statements[0].database, omitted], ['my db', []]);
    }
  }
});

test('an entry that cannot be read is named by its line', async () => {
  const [first, second] = [CSV_ROWS.slice(0, 1), CSV_ROWS.slice(1, 2)].map((rows) => csvText(rows));
  const json = `${JSON.stringify({ error_severity: 'LOG', dbname: 'app', message: 'statement: table u' })}\n`;
  const plain = entry('LOG:  statement: table u');
  const cell = csvText([csvRow('statement: select '.padEnd(32_767, 'a'))]);
  for (const [name, content, cut, unreadable] of [
    ['a.csv', `rest"\n${second}${first.split('\n')[0]}\n${second}${first.slice(0, 120)}`, [1, 5], [3]],
    ['a.csv', `${second}${second.slice(40)}${second}${first.replaceAll('""', '\\"')}${cell}`, [], [2, 4, 6]],
    ['a.json', `${json.slice(9)}${json}${json.slice(0, 20)}\n${json}${json.slice(0, 20)}`, [1, 5], [3]],
    ['a.log', `\trest\n${plain}where wrapped\n${plain}\n${entry('LOG:  ready')}execute S_1: select 1\n`, [1], [3, 7]],
  ]) {
    const { texts, omitted } = await read(name, content);
    assert.deepEqual(texts, ['table u']);
    assert.deepEqual(omitted.sort(), [
      ...cut.map((line) => `cut entry: ${name}, line ${line}`),
      ...unreadable.map((line) => `unreadable entry: ${name}, line ${line}`),
    ]);
  }
  const inOneCell = await readPaths([folderOf({ 'a.csv': csvText([[first.split('\n')[0]]]), 'b.sql': 'table u' })]);
  assert.deepEqual(inOneCell.omitted, ['unreadable entry: a.csv, line 1', 'no statement: a.csv']);
  const others = await read('a.log', plain + entry('STATEMENT:  table v', 'gone'));
  assert.deepEqual(others.omitted, ['other database: a.log, line 2']);
  const unplaced = 'LOG:  Anweisung: table v\n';
  const usualDatabase = () => {
    throw new Error('ambiguous');
  };
  assert.deepEqual((await read('a.log', plain + unplaced, { usualDatabase })).omitted, ['no database: a.log, line 2']);
  assert.match((await read('a.log', unplaced, { usualDatabase })).problems, /ambiguous/);
});

test('no constant or comment is shown', () => {
  const text = `do $x$ begin -- ann\n  perform bad(E'b\\'ob', $$eve$$, 4711); end $x$`;
  const start = text.indexOf('bad');
  assert.deepEqual(excerptOf(text, PLAIN_SQL, { start, end: start + 3 }), {
    excerpt: `do $$ begin perform bad('?', '?', ?); end $$`,
    underline: { start: 20, length: 3 },
  });
  const refusal = (code, message) => maskedRefusal({ code, message }, `select t.a, 'x "t" y'::regclass`, PLAIN_SQL);
  assert.equal(refusal('42703', 'column "t.a" does not exist'), 'column "t.a" does not exist');
  assert.equal(refusal('42P01', 'relation "x "t" y" does not exist'), 'relation "?"');
  assert.doesNotMatch(refusal('22008', 'date out of range: 2001-02-30'), /2001/);
});
