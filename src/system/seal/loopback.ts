import { spawnSync } from 'node:child_process';

/** SIOCSIFFLAGS with IFF_UP. Debian always has Perl, and Red Hat's systems always have ip. */
const IN_PERL = 'socket(S, 2, 2, 0); my $request = pack("a16 s x22", "lo", 1); exit !ioctl(S, 0x8914, $request)';

const WAYS: [string, ...string[]][] = [
  ['ip', 'link', 'set', 'lo', 'up'],
  ['perl', '-e', IN_PERL],
];

/**
 * Gives a new network namespace a localhost of its own, which leads nowhere else. Up to 14 a server sends its statistics
 * to itself that way, and without it each read of a pg_stat view waits for 10 s. Returns the shortfall, if it fails.
 */
export function bringUpLoopback(): string[] {
  const isUp = WAYS.some(([file, ...args]) => spawnSync(file, args, { stdio: 'ignore' }).status === 0);
  return isUp ? [] : ['it has no localhost of its own, which needs CAP_NET_ADMIN and ip or perl'];
}
