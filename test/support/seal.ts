import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AS_OWNER, LAUNCHER, LabCluster, OWNER, ownedFolder } from '../../scripts/lab.js';
import { isRoot } from '../../src/system/owner.js';
import { skipUnless } from './pair.js';

const allows = (args, account) => spawnSync('unshare', [...args, '--mount', '--net', 'true'], account).status === 0;
const asUser = allows(['--user', '--map-current-user', '--keep-caps'], { ...AS_OWNER, cwd: '/' });

export const needsSeal = skipUnless(asUser || allows([], {}), 'namespaces');
export const needsEveryWay = skipUnless(isRoot() && asUser && allows([], {}), 'root, and namespaces for users too');

/** Options for a run on a host that forbids `all` namespaces, as a container does, or only those of a `user`. */
export function forbidding(home, which = 'all') {
  const program = join(home, 'forbid-namespaces');
  const source = fileURLToPath(new URL('./forbid-namespaces.c', import.meta.url));
  if (!existsSync(program)) execFileSync('gcc', ['-o', program, source]);
  return { through: [program, which] };
}

/** Options for a run that the clusters' owner starts, from a copy of the command that this account can read. */
export function asOwner(home) {
  const copy = join(home, 'command');
  for (const part of ['bin', 'dist'])
    cpSync(join(dirname(LAUNCHER), '..', part), join(copy, part), { recursive: true });
  return {
    through: ['setpriv', `--reuid=${OWNER.uid}`, `--regid=${OWNER.gid}`, '--clear-groups'],
    launcher: join(copy, 'bin/lt_upgrade_check'),
  };
}

/** Runs a subtest with the seal, and another where none can be had. `check` also asserts which it was. */
export async function bothWays(t, pair, body) {
  for (const [name, options] of Object.entries({ sealed: {}, unsealed: forbidding(pair.home) })) {
    const check = async (args = []) => {
      const result = await pair.checkBeside(args, { ...options, rehearses: true });
      if (result.report.sealed === (name === 'unsealed')) throw new Error(`not ${name}: ${result.report.sealRemark}`);
      return result;
    };
    await t.test(name, () => body(check, name === 'sealed', options));
  }
}

/** A server of the test's own, on a socket or else on a port. `heard` has what it was sent. */
export async function listen(t, path = undefined, answer = () => {}) {
  const heard = [];
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (bytes) => {
        heard.push(bytes.toString());
        answer(socket, bytes);
      }),
  );
  await new Promise((resolve) => server.listen(...(path ? [path] : [0, '127.0.0.1']), resolve));
  if (path) chmodSync(path, 0o777);
  t.after(() => server.close());
  return { heard, port: server.address().port };
}

/** A second real server, which stands for the rest of production. */
export function startNeighbour(pair) {
  const neighbour = new LabCluster(pair.old.bindir, join(pair.home, 'other'), ownedFolder(join(pair.home, 'n')), 5503);
  neighbour.create().start();
  const { remove } = pair;
  pair.remove = () => {
    neighbour.stop('immediate');
    remove.call(pair);
  };
  return {
    address: `host=${neighbour.home} port=${neighbour.port} dbname=postgres`,
    options: `host '${neighbour.home}', port '${neighbour.port}', dbname 'postgres'`,
    ask: (sql) => neighbour.sql(sql, 'postgres'),
  };
}
