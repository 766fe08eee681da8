// How a keeper is started: in new namespaces by util-linux's unshare, or plainly.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { shellLine } from '../../text.js';
import { type Account, becomeUser } from '../owner.js';
import { onEachPiece } from './channel.js';

/** Makes a process a keeper. It holds the way, and the socket to connect to. */
export const KEEPER_VARIABLE = 'LT_UPGRADE_CHECK_KEEPER';
/** For a keeper that root starts: the user and group that it is to become. */
export const ACCOUNT_VARIABLE = 'LT_UPGRADE_CHECK_ACCOUNT';

/** It is beside the bundles. The project's own scripts run this file from the source. */
const KEEPER_SCRIPT = `${import.meta.url.endsWith('.ts') ? '../../../dist' : '.'}/keeper.cjs`;

const NAMESPACES = ['--mount', '--propagation', 'private', '--net', '--ipc'];
// The first process of a namespace must reap the others, which Node does not do. When it ends, the kernel ends them all.
const OWN_PROCESSES = ['--pid', '--fork', '--mount-proc', 'sh', '-c', '"$@"; exit', 'sh'];
const AS_USER = ['--user', '--map-current-user', '--keep-caps'];

const WAYS = {
  root: ['unshare', ...NAMESPACES, ...OWN_PROCESSES],
  user: ['unshare', ...AS_USER, ...NAMESPACES, ...OWN_PROCESSES],
  // A container that hides parts of /proc allows no second one.
  'user-shared-processes': ['unshare', ...AS_USER, ...NAMESPACES],
  unsealed: [],
};

export type Way = keyof typeof WAYS;

/** Starts a keeper for each line that it reads, and says with what words each has ended. It can do nothing else. */
class KeeperShell {
  private readonly shell: ChildProcessWithoutNullStreams;
  private readonly waiting = new Map<string, (words: string) => void>();
  private isGone = false;

  constructor(
    readonly ways: Way[],
    account?: Account,
  ) {
    const keeper = [process.execPath, fileURLToPath(new URL(KEEPER_SCRIPT, import.meta.url))];
    const cases = ways.map((way) => `(${way}) ${shellLine(WAYS[way])} "$@" ;;`).join(' ');
    const script = `while read -r way socket; do {
      export ${KEEPER_VARIABLE}="$way $socket"
      words=$(exec 2>&1; case $way in ${cases} esac)
      printf '%s %s\\0' "$socket" "$words"
    } </dev/null & done`;
    const { PATH, LD_LIBRARY_PATH } = process.env;
    this.shell = spawn('/bin/sh', ['-c', script, 'lt_upgrade_check', ...keeper], {
      cwd: '/',
      detached: true,
      env: {
        PATH: ['/usr/bin:/bin:/usr/sbin:/sbin', PATH].filter(Boolean).join(':'),
        LD_LIBRARY_PATH,
        [ACCOUNT_VARIABLE]: account && `${account.uid} ${account.gid}`,
      },
    });
    const end = (words: string): void => {
      this.isGone = true;
      for (const resolve of this.waiting.values()) resolve(words);
    };
    this.shell.on('error', ({ message }) => end(message)).stdin.on('error', () => {});
    this.shell.stdout.on('close', () => end('the shell that started it has gone'));
    onEachPiece(this.shell.stdout, '\0', (line) => {
      const space = line.indexOf(' ');
      this.waiting.get(line.slice(0, space))?.(line.slice(space + 1));
    });
    // It ends by itself when its input does, so nobody needs to wait for it.
    for (const handle of [this.shell, ...this.shell.stdio]) (handle as Socket).unref();
  }

  start(way: Way, socket: string): Promise<string> {
    if (this.isGone) return Promise.resolve('the shell that was to start it has gone');
    this.shell.stdin.write(`${way} ${socket}\n`);
    return new Promise((resolve) => this.waiting.set(socket, resolve));
  }

  dismiss(): void {
    this.shell.stdin.end();
  }
}

/** Like the user that a process runs as, this is the whole process's. */
let rootShell: KeeperShell | undefined;

/**
 * Gives up root in this process for good. Many systems let only root make namespaces, so a shell stays behind that can
 * start keepers. Each of those becomes the same account before it starts any program of ours.
 */
export function giveUpRoot(account: Account): void {
  // Root also starts one that is not sealed, since the account may be unable to read Node or our files.
  rootShell = new KeeperShell(['root', 'unsealed'], account);
  becomeUser(account);
}

/** The best first. */
export function sealedWays(): Way[] {
  return [...(rootShell ? (['root'] as const) : []), 'user', 'user-shared-processes'];
}

/** Resolves when that keeper has ended, with what it or unshare printed. */
export function startKeeper(way: Way, socket: string): Promise<string> {
  if (rootShell?.ways.includes(way)) return rootShell.start(way, socket);
  const shell = new KeeperShell([way]);
  const ended = shell.start(way, socket);
  shell.dismiss();
  return ended;
}
