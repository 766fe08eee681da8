// The seal against a preloaded library, which no switch in the server can stop.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, readFileSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { AS_OWNER, LAUNCHER, OWNER, ownedFolder } from '../../scripts/lab.js';
import { attempt } from '../../src/errors.js';
import { listPids, processInfo, sendSignal, workingFolderOf } from '../../src/system/processes.js';
import { ACCOUNT_VARIABLE, KEEPER_VARIABLE } from '../../src/system/seal/ways.js';
import { newTestHome } from '../support/homes.js';
import { LIBRARY_START, preload } from '../support/libraries.js';
import { mountSmall } from '../support/mounts.js';
import { named, needs, Pair } from '../support/pair.js';
import { runUntil, until } from '../support/running.js';
import { asOwner, bothWays, forbidding, listen, needsEveryWay, needsSeal } from '../support/seal.js';

const versions = '16 17';

const REACHER = `${LIBRARY_START}
static void touch(const char *path) { close(open(path, O_CREAT | O_WRONLY, 0600)); }
void _PG_init(void) {
  if (!IS_THROWAWAY) return;
  touch(OUTSIDE "/file");
  touch(OTHER_MOUNT "/file");
  touch("/proc/" BYSTANDER "/root" OUTSIDE "/through-proc");
  say_on_socket(SOCKET, "socket");
  say_on_socket(ALIAS "/other.socket", "alias");
  say_on_socket(LATE_SOCKET, "late socket");
  say_on_socket(REMADE_SOCKET, "remade socket");
  say_on_port(PORT, "port");
  kill(atoi(BYSTANDER), SIGUSR1);
}`;

test('a library on the twin reaches no file, socket, port or process', {
  ...needs(versions),
  ...needsEveryWay,
}, async (t) => {
  const pair = Pair.create(t, { versions });
  const [outside, otherMount] = [ownedFolder(join(pair.home, 'outside')), mountSmall(t, '1m').folder];
  const [sockets, alias] = ['sockets', 'alias'].map((name) => ownedFolder(join(pair.home, name)));
  const withAlias = ['unshare', '--mount', 'sh', '-c', `mount --bind ${sockets} ${alias} && exec "$@"`, 'sh'];
  const [socket, lateSocket] = [join(sockets, 'other.socket'), `/tmp/lt-late-${process.pid}`];
  const remadeSocket = join(pair.old.dataDir, 'remade.socket');
  const [onSocket, onPort] = [await listen(t, socket), await listen(t)];
  const waiting = `trap 'touch signal' USR1; while :; do sleep 0.1; done`;
  const bystander = spawn('sh', ['-c', waiting], { ...AS_OWNER, cwd: outside, stdio: 'ignore' });
  t.after(() => bystander.kill());
  preload(pair, 'reacher', REACHER, {
    ...{ OUTSIDE: outside, OTHER_MOUNT: otherMount, ALIAS: alias, BYSTANDER: bystander.pid },
    ...{ SOCKET: socket, REMADE_SOCKET: remadeSocket, LATE_SOCKET: lateSocket, PORT: onPort.port },
  });

  /** Once the twin is up, one server starts and another restarts. */
  const harmDone = async (subtest, options) => {
    await listen(subtest, remadeSocket);
    const through = [...withAlias, ...options.through];
    const run = await runUntil(pair, 'twin with the old server up', ['--only', 'rehearsal'], { ...options, through });
    rmSync(remadeSocket);
    const late = [await listen(subtest, lateSocket), await listen(subtest, remadeSocket)].map(({ heard }) => heard);
    const report = JSON.parse((await run.done).stdout);
    assert.equal(report.proved, true, report.notRehearsedBecause);
    const files = [...readdirSync(outside), ...readdirSync(otherMount).map((name) => `mounted ${name}`)];
    return { report, harm: [...new Set([...files, ...onSocket.heard, ...late.flat(), ...onPort.heard])].sort() };
  };
  const owner = asOwner(pair.home);
  const hidingProc = ['unshare', '--mount', 'sh', '-c', 'mount --bind /dev/null /proc/uptime && exec "$@"', 'sh'];
  for (const [name, options] of Object.entries({
    'as root, where users may make no namespaces': forbidding(pair.home, 'user'),
    "as the clusters' owner": owner,
  })) {
    await t.test(name, async (subtest) => {
      const { report, harm } = await harmDone(subtest, options);
      assert.deepEqual([report.sealed, report.sealRemark, harm], [true, undefined, []]);
    });
  }
  await t.test('where part of /proc is hidden, it says that a signal can get out', async (subtest) => {
    const { report, harm } = await harmDone(subtest, { ...owner, through: [...hidingProc, ...owner.through] });
    assert.deepEqual([report.sealed, report.sealRemark, harm], [true, "it sees the host's processes", ['signal']]);
    rmSync(join(outside, 'signal'));
  });
  await t.test('the control: with no namespaces it reaches them all, and the report says so', async (subtest) => {
    const { report, harm } = await harmDone(subtest, forbidding(pair.home));
    assert.deepEqual(harm, [
      'alias',
      'file',
      'late socket',
      'mounted file',
      'port',
      'remade socket',
      'signal',
      'socket',
      'through-proc',
    ]);
    assert.equal(report.sealed, false);
    assert.match(report.sealRemark, /^namespaces cannot be made here .*Operation not permitted/);
  });
});

test('the throwaway cluster of --init-new is sealed too', { ...needs(versions), ...needsSeal }, async (t) => {
  const pair = Pair.create(t, { versions });
  const { heard, port } = await listen(t);
  const caller = `${LIBRARY_START} void _PG_init(void) { if (IS_THROWAWAY) say_on_port(PORT, "port"); }`;
  preload(pair, 'caller', caller, { PORT: port });
  const args = ['--init-new', '-D', join(pair.home, 'later'), '--only', 'keywords'];
  const options = ['-O', `-c shared_preload_libraries=${pair.home}/caller-new`];
  (await pair.checkBeside([...args, ...options])).expect(0);
  assert.deepEqual(heard, []);
  (await pair.checkBeside([...args, ...options, '--no-seal'])).expect(0);
  assert.deepEqual(heard, ['port']);
});

test('a seal that does not hold is not trusted', { ...needs(), ...needsEveryWay }, async (t) => {
  const pair = Pair.create(t, { rehearses: true });
  const idleMount = 'mount --bind /bin/true "$(command -v mount)" && exec "$@"';
  const through = ['unshare', '--mount', 'sh', '-c', idleMount, 'sh'];
  const { stdout } = await pair.spawn(['--only', 'rehearsal', '--format', 'text'], { through }).done;
  assert.match(stdout, /The twin was disarmed, but not sealed: the seal did not hold here \(.+\)\.\n[\s\S]*PASS/);
});

test('a keeper that root starts takes no order before it has become the owner', needsEveryWay, async (t) => {
  const home = newTestHome();
  t.after(() => rmSync(home, { recursive: true }));
  const [socket, mark] = [join(home, 'run'), join(home, 'ran')];
  const plan = { writable: [home], hidden: [], sockets: [], outerMounts: readlinkSync('/proc/self/ns/mnt') };
  const order = { id: 1, type: 'start', launch: { file: '/bin/touch', args: [mark], env: {}, cwd: home } };
  const server = createServer((it) =>
    it.on('error', () => {}).write(`${JSON.stringify(plan)}\n${JSON.stringify(order)}\n`),
  );
  await once(server.listen(socket), 'listening');
  t.after(() => server.close());
  chmodSync(socket, 0o777);
  const env = { [KEEPER_VARIABLE]: `root ${socket}`, [ACCOUNT_VARIABLE]: `${OWNER.uid} ${OWNER.gid}` };
  const keeper = spawn(process.execPath, [join(LAUNCHER, '../../dist/keeper.cjs')], { env });
  assert.deepEqual(await once(keeper, 'close'), [1, null]);
  await until(() => !listPids().some((pid) => processInfo(pid) && workingFolderOf(pid) === home), 'its programs');
  assert.equal(existsSync(mark), false);
});

test('with no ip, Perl gives the twin its localhost, which 13 needs for its statistics', {
  ...needs('13 17'),
  ...needsEveryWay,
}, async (t) => {
  const sql = `create function caches() returns bigint language sql as $$ select count(*) from pg_stat_slru where name = 'Subtrans' $$`;
  const pair = Pair.create(t, { versions: '13 17', sql });
  const withoutIp =
    'for ip in /usr/bin/ip /usr/sbin/ip; do [ ! -e $ip ] || mount --bind /bin/false $ip; done; exec "$@"';
  const through = ['unshare', '--mount', 'sh', '-c', withoutIp, 'sh'];
  const { report, warnings } = (await pair.checkBeside(['--only', 'behaviour,rehearsal'], { through })).expect(0);
  assert.deepEqual([report.sealed, named(warnings)], [true, ['changed-behaviour public.caches()']]);
});

/** A module of the C library's name service. As with sssd, the owner's name comes through a socket. */
const DIRECTORY_CLIENT = `#include <nss.h>
#include <pwd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
enum nss_status _nss_directory_getpwuid_r(uid_t uid, struct passwd *entry, char *buffer, size_t size, int *error) {
  struct sockaddr_un address = {AF_UNIX, SOCKET};
  int fd = socket(AF_UNIX, SOCK_STREAM, 0), isUp = connect(fd, (void *)&address, sizeof address) == 0;
  close(fd);
  if (!isUp || uid != UID) return NSS_STATUS_NOTFOUND;
  *entry = (struct passwd){NAME, "x", UID, UID, "", "/", "/bin/sh"};
  return NSS_STATUS_SUCCESS;
}`;

test("an owner that a directory service keeps has a name under the seal, whatever root's umask", {
  ...needs(),
  ...needsEveryWay,
}, async (t) => {
  const pair = Pair.create(t);
  const [socket, client] = ['directory', 'libnss_directory.so.2'].map((name) => join(pair.home, name));
  await listen(t, socket);
  const macros = [`-DSOCKET="${socket}"`, `-DUID=${OWNER.uid}`, `-DNAME="${OWNER.name}"`];
  execFileSync('gcc', ['-shared', '-fPIC', ...macros, '-o', client, '-xc', '-'], { input: DIRECTORY_CLIENT });
  writeFileSync(join(pair.home, 'passwd'), 'root:x:0:0::/root:/bin/sh\n');
  writeFileSync(join(pair.home, 'nsswitch.conf'), 'passwd: files directory\ngroup: files\n');
  const script = 'umask 077; for file in passwd nsswitch.conf; do mount --bind $file /etc/$file; done; exec "$@"';
  const through = ['unshare', '--mount', 'sh', '-c', script, 'sh'];
  const args = ['--init-new', '-D', join(pair.home, 'later'), '--only', 'rehearsal'];
  const { report } = (await pair.checkBeside(args, { through, LD_LIBRARY_PATH: pair.home })).expect(0);
  assert.deepEqual([report.sealed, report.proved], [true, true]);
});

test('a seal that falls short says in what', { ...needs(), ...needsEveryWay }, async (t) => {
  const pair = Pair.create(t);
  const odd = `odd=$(printf '${pair.home}/\\266\\251'); mkdir "$odd" && mount -t tmpfs none "$odd" && exec "$@"`;
  const through = ['unshare', '--mount', 'sh', '-c', odd, 'sh', 'setpriv', '--bounding-set=-net_admin'];
  const { report } = (await pair.checkBeside(['--only', 'rehearsal'], { through })).expect(0);
  execFileSync('find', [pair.home, '-maxdepth', '1', '-type', 'd', '-empty', '-delete']);
  assert.equal(report.sealed, true);
  assert.match(report.sealRemark, /^it has no localhost of its own.*, and a mount or a socket whose name is not UTF-8/);
});

test('a start that needs the network is not proved, and is no failure', {
  ...needs(versions),
  ...needsSeal,
}, async (t) => {
  const pair = Pair.create(t, { versions, rehearses: true });
  const { port } = await listen(t);
  const keyed = `${LIBRARY_START} void _PG_init(void) { if (!say_on_port(PORT, "key?")) elog(FATAL, "no keystore password today"); }`;
  preload(pair, 'keyed', keyed, { PORT: port });
  const { report, errors } = (await pair.checkBeside()).expect(0);
  assert.deepEqual([report.proved, report.sealed, errors], [false, true, []]);
  assert.match(report.notRehearsedBecause, /the twin's seal .*--no-seal.*no keystore password today/);
  assert.match((await pair.checkBeside(['--only', 'rehearsal'])).expect(2).problems, /the twin's seal/);
  assert.equal((await pair.checkBeside(['--no-seal'])).expect(0).report.proved, true);
  pair.old.start();
  assert.match(
    (await pair.checkBeside(['--live', '--rehearse'])).expect(2).problems,
    /no keystore password today.*under the seal/,
  );
});

test('nor is a login through LDAP, and what else is wrong is still found', {
  ...needs('15 17'),
  ...needsSeal,
}, async (t) => {
  const sql = `create function stats() returns bigint language sql as 'select buffers_backend from pg_stat_bgwriter'`;
  const pair = Pair.create(t, { versions: '15 17', sql, rehearses: true });
  // It accepts every bind, under the request's own number.
  const { port } = await listen(t, undefined, (socket, request) => {
    if (request[5] === 0x60) socket.write(Buffer.from([0x30, 12, 2, 1, request[4], 0x61, 7, 10, 1, 0, 4, 0, 4, 0]));
  });
  writeFileSync(pair.old.file('hba'), `local all all ldap ldapserver=127.0.0.1 ldapport=${port} ldapprefix="cn="\n`);
  const env = { PGPASSWORD: 'hunter2' };
  const args = ['--skip', 'routine-bodies'];
  const sealed = (await pair.checkBeside(args, env)).expect(1);
  assert.match(sealed.report.notRehearsedBecause, /the twin's seal .*LDAP authentication failed/);
  const unsealed = (await pair.checkBeside([...args, '--no-seal'], env)).expect(1);
  assert.equal(unsealed.report.proved, true);
  for (const { errors } of [sealed, unsealed]) assert.deepEqual(named(errors), ['routine-rejected public.stats()']);
});

test('when a run is killed, its twin ends with it', { ...needs(), ...needsSeal }, async (t) => {
  const pair = Pair.create(t, { sql: `select format('create database d%s', n) from generate_series(1, 3) n \\gexec` });
  const before = pair.fingerprint();
  const onTwin = () =>
    listPids().filter((pid) => processInfo(pid) && workingFolderOf(pid)?.startsWith(`${pair.tmp}/lt_`));
  await bothWays(t, pair, async (check, _, options) => {
    const { child, done } = await runUntil(pair, 'twin with the new server up', ['--only', 'rehearsal'], options);
    const frozen = onTwin().filter((pid) =>
      attempt(() => readFileSync(`/proc/${pid}/comm`, 'utf8'))?.includes('_upgrade'),
    );
    // Left to itself, the tool would stop its server too.
    for (const pid of frozen) sendSignal(pid, 'SIGSTOP');
    assert.equal(frozen.length > 0, true);
    child.kill('SIGKILL');
    await done;
    await until(() => onTwin().length === 0, 'the twin to end');
    assert.equal(readdirSync(pair.tmp).length, 2, 'its files wait for the next run');
    (await check(['--only', 'keywords'])).expect(0);
    pair.assertLeftAsFound(before);
  });
});
