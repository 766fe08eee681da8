import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, BARE_ENV, ownedFolder } from '../scripts/lab.js';
import { needs, Pair, runCommand, skipUnless } from './support/pair.js';

const PASSWORD = String.raw`a:b\c`;
const ESCAPED = String.raw`a\:b\\c`;
const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

test('--live logs in where psql does', { ...needs('17 18'), ...skipUnless(hasOpenssl, 'openssl') }, async (t) => {
  const pair = Pair.create(t, {
    ...{ versions: '17 18', rehearses: false },
    sql: `set scram_iterations = 100001; alter role current_user password '${PASSWORD}'; create role holder superuser login;`,
  });
  const write = (name, text, mode = 0o600) => {
    writeFileSync(join(pair.home, name), text, { mode });
    if (AS_OWNER.uid) chownSync(join(pair.home, name), AS_OWNER.uid, AS_OWNER.gid);
    return join(pair.home, name);
  };
  const certify = (name, key, certificate) => {
    const request = ['req', '-x509', '-nodes', '-subj', `/CN=${name}`, '-keyout', key, '-out', certificate];
    execFileSync('openssl', request, { ...AS_OWNER, cwd: pair.home, stdio: 'pipe' });
    return certificate;
  };
  const root = certify('127.0.0.1', join(pair.old.dataDir, 'server.key'), join(pair.old.dataDir, 'server.crt'));
  const folder = ownedFolder(join(ownedFolder(join(pair.home, 'holder')), '.postgresql'));
  const other = certify('holder', join(folder, 'postgresql.key'), join(folder, 'postgresql.crt'));
  writeFileSync(
    pair.old.file('hba'),
    'local all all scram-sha-256\nhostssl all holder 127.0.0.1/32 cert\nhostssl all all 127.0.0.1/32 scram-sha-256\n',
  );
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  pair.old.port = listener.address().port;
  await once(listener.close(), 'close');
  pair.old.start(`-c ssl=on -c listen_addresses=127.0.0.1 -c ssl_ca_file=${other}`);

  const file = (name, text, mode) => ({ PGPASSWORD: '', PGPASSFILE: write(name, text, mode) });
  const holder = { PGUSER: 'holder', HOME: join(pair.home, 'holder') };
  const direct = { PGSSLNEGOTIATION: 'direct', PGSSLMODE: 'require' };
  const letIn = [
    {},
    file('.pgpass', `#*:*:*:*:old\r\nelsewhere:*:*:*:no\r\n127.0.0.1:${pair.old.port}:*:*:${ESCAPED}:remark\r\n`),
    { PGPASSWORD: '', PGPASSFILE: '' },
    { PGUSER: '', PGSSLROOTCERT: '', PGSSLCERT: '', PGSSLKEY: '', PGOPTIONS: '', PGAPPNAME: '' },
    direct,
    { ...direct, host: pair.home },
    { PGCHANNELBINDING: 'require' },
    { PGSSLMODE: 'verify-full', PGSSLROOTCERT: root },
    { PGSSLROOTCERT: 'system', SSL_CERT_FILE: root },
    { PGSSLMAXPROTOCOLVERSION: 'TLSv1.2' },
    holder,
  ];
  const refused = [
    [file('open', `*:*:*:*:${ESCAPED}`, 0o644), /others have access/],
    [{ PGSSLMODE: 'verify_full' }, /PGSSLMODE is "verify_full"/],
    [{ PGSSLMODE: 'require', PGSSLROOTCERT: other }, /self.signed/],
    [{ ...holder, PGSSLCERTMODE: 'disable' }, /client certificate/],
  ];
  for (const [{ host = '127.0.0.1', ...variables }, reason] of [...letIn.map((each) => [each]), ...refused]) {
    const env = { ...BARE_ENV, HOME: pair.home, TMPDIR: pair.tmp, PGPASSWORD: PASSWORD, ...variables };
    const options = { ...AS_OWNER, cwd: pair.home, env };
    const address = ['-h', host, '-p', String(pair.old.port), 'postgres'];
    const psql = runCommand(['-Xwc', 'select', ...address], { ...options, program: join(pair.old.bindir, 'psql') });
    assert.equal(psql.status, reason ? 2 : 0, `psql with ${JSON.stringify(variables)}: ${psql.stderr}`);
    const ours = pair.run(['--live', '--host', host, '--only', 'queries'], options);
    assert.equal(ours.status, psql.status, `${JSON.stringify(variables)}: ${ours.stdout}${ours.stderr}`);
    if (reason) assert.match((ours.stdout + ours.stderr).replace(/\s+/g, ' '), reason);
  }
});
