import assert from 'node:assert/strict';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { checkUpgrade } from '../../../dist/index.js';
import { needs, Pair } from '../../support/pair.js';

const SCHEMA = `
  create table accounts (id int, "system_user" text, email text, doc jsonb);
  create table visits (n int);
  create sequence ids;
  create schema closed;
  create table closed.orders (id int, placed timestamptz, tags int[]);
  create function mark(int) returns boolean language plpgsql security definer
    as $$ begin copy (select 1) to '$HOME/ran'; return true; end $$;
  create domain marked as int check (mark(value));
  grant usage on schema public to public;`;

/** Each statement, and the kind of finding that it must give. The real upgrade confirms those that have one. */
const STATEMENTS = [
  [`select system_user from (select 'secret-1' as "system_user") s`, 'reserved-in-code'],
  [`select pg_is_in_backup(), 'secret-2' /* secret-3 */`, 'removed-function'],
  [`select datlastsysoid from pg_database where datname <> 'secret-4' and oid <> 424242`, 'removed-column'],
  [`select current_setting('work_mem')`],
  [`select current_setting('vacuum_defer_cleanup_age')`, 'removed-setting'],
  ['select 5 !', 'removed-operator'],
  [`do $$ begin perform pg_is_in_backup(), 'secret-5'; end $$`, 'removed-function'],
  ['select array_append(tags, 1.5::int) is null, array_position(tags, id) from closed.orders'],
  [
    `select pg_typeof(extract(epoch from now())), extract(epoch from placed) from (select now()) t(placed) where false union all select pg_typeof(extract(day from now())), null`,
    'result-changes',
  ],
  [`select interval '1 day'`],
  [`select interval '1 day ago 2 hours'`, 'statement-rejected'],
  ['select count(*) from (table pg_auth_members union select 1, 1, 1, true) s', 'statement-rejected'],
  [`select "system_user" from accounts where doc ? 'secret-6'`],
  ['select system_user from no_such_table'],
  ['select system_user frm where'],
];

const SCRIPT = `\\set ON_ERROR_STOP on
\\echo select pg_is_in_backup();
copy visits from stdin;
select pg_is_in_backup(); it's data
\\.
insert into visits values (nextval('ids')), (mark(1)::int);
select '{1}'::marked[];
${STATEMENTS.map(([text]) => `${text};`).join('\n')}
select id,
       system_user
  from accounts where id = ? and email = :'email' and id <> :other \\gset
select extract(year from placed) from closed.orders where id = $1;
select extract(month from placed) from orders;
create temp table work (id int, "system_user" text);
select system_user from work;
select * from pg_stat_database;
`;

const MAPPER = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE mapper PUBLIC "-//mybatis.org//DTD Mapper 3.0//EN" "http://mybatis.org/dtd/mybatis-3-mapper.dtd">
<mapper namespace="shop.Accounts">
  <select id="find">
    select <include refid="shop.Common.columns"><property name="alias" value="a"/></include> from accounts a
    <where>
      <if test="id != null">and id &lt; #{id,jdbcType=INTEGER}</if>
      <choose>
        <when test="email != null">and email = #{email}</when>
        <otherwise>and system_user = #{name}</otherwise>
      </choose>
    </where>
    order by \${order}
  </select>
  <update id="save">
    update accounts <set><if test="a">email = #{a},</if><if test="b">doc = #{b},</if></set>
    where id in <foreach collection="ids" item="id" open="(" separator="," close=")">#{id}</foreach>
  </update>
</mapper>`;

const lineOf = (text, part) => text.split('\n').findIndex((line) => line.includes(part)) + 1;
const placesOf = ({ findings }) =>
  findings.map(({ severity, kind, file, line }) => `${severity} ${kind} ${file.split('/').at(-1)}:${line}`).sort();

test('scripts and mapper files are judged on the twin, and never run', needs('13 17'), async (t) => {
  const pair = Pair.create(t, { versions: '13 17', sql: SCHEMA });
  // Under root, the cluster's owner cannot read this folder.
  const folder = join(pair.home, 'app');
  mkdirSync(join(folder, 'mappers'), { recursive: true, mode: 0o700 });
  const write = (name, text) => writeFileSync(join(folder, name), text, { mode: 0o600 });
  write('app.SQL', SCRIPT);
  write('mappers/Accounts.xml', MAPPER);
  write(
    'mappers/Common.xml',
    `<mapper namespace="shop.Common"><sql id="columns">\${alias}.id, \${alias}.email</sql></mapper>`,
  );
  write('pom.xml', '<project/>');
  const fingerprint = pair.fingerprint();

  const kept = pair.check(['--only', 'queries,rehearsal', '--sql', folder, '--allow-keyword', 'system_user']).expect(1);
  const result = kept.check('queries');
  const inScript = (kind, part, severity = 'error') => `${severity} ${kind} app.SQL:${lineOf(SCRIPT, part)}`;
  assert.deepEqual(
    placesOf(result).filter((place) => !place.includes('behaviour')),
    [
      'notice sql-passed-over pom.xml:undefined',
      ...STATEMENTS.flatMap(([text, kind]) =>
        kind ? inScript(kind, `${text};`, kind === 'result-changes' ? 'warning' : 'error') : [],
      ),
      inScript('reserved-in-code', '       system_user'),
      inScript('result-changes', 'extract(year', 'warning'),
      inScript('result-changes', 'extract(month', 'warning'),
      inScript('reserved-in-code', 'from work'),
      inScript('result-changes', 'pg_stat_database', 'warning'),
      `error reserved-in-code Accounts.xml:${lineOf(MAPPER, 'system_user')}`,
    ].sort(),
  );
  assert.match(
    result.summary,
    /^26 statements read, 25 distinct, 4 could not be judged \(the old server rejects 2 as well\); 1 file passed over for holding no statement$/,
  );
  assert.doesNotMatch(kept.stdout, /secret-|424242|1 day/);
  assert.equal(existsSync(join(pair.home, 'ran')), false, "neither a function nor a domain's CHECK ran");
  pair.assertLeftAsFound(fingerprint);

  await t.test('with no twin, in the library, and after the lines have moved', async () => {
    write('app.SQL', Buffer.from(`\ufeff-- moved\r\n\r\n${SCRIPT.replaceAll('\n', '\r\n')}`, 'utf16le'));
    const [oldBindir, newBindir, oldDatadir, newDatadir] = pair.flags.filter((_, at) => at % 2 === 1);
    const report = await checkUpgrade({
      oldBindir,
      newBindir,
      oldDatadir,
      newDatadir,
      only: ['queries'],
      sql: [folder],
      sqlDatabase: 'app',
    });
    const { findings, summary } = report.checks.find(({ id }) => id === 'queries');
    const byRule = (all) => all.filter(({ kind }) => /^(reserved|removed)-/.test(kind));
    assert.deepEqual(
      byRule(findings)
        .map(({ id, line, file }) => [id, file.endsWith('.SQL') ? line - 2 : line])
        .sort(),
      byRule(result.findings)
        .map(({ id, line }) => [id, line])
        .sort(),
    );
    assert.match(summary, /no twin/);
  });

  await t.test('what cannot be read or placed is named', () => {
    assert.equal(pair.onOld(`select count(*), (select is_called from ids) from visits; create database second`), '0|f');
    write('empty.sql', '-- nothing yet\n');
    write('second.sql', '\\c second\nselect pg_is_in_backup();');
    const run = pair.check(['--only', 'queries', '--sql', folder, '--sql', join(folder, 'empty.sql')]).expect(1);
    assert.match(run.problems, /app\.SQL: .* ambiguous; name one of app, second with --sql-database/);
    assert.match(run.problems, /empty\.sql: it holds no SQL statement/);
    assert.deepEqual(
      run.errors.map(({ database }) => database),
      ['second'],
    );
    assert.match(pair.check(['--sql', join(folder, 'gone.sql')]).expect(2).problems, /gone\.sql does not exist/);
  });

  const working = STATEMENTS.slice(0, -2);
  assert.deepEqual(
    pair.truths(working.map(([text]) => text)),
    working.map(([, kind]) => (kind ? 'breaks' : 'clean')),
  );
});
