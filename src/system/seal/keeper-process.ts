// The keeper: a small process that builds the seal around itself, and then starts every program of a throwaway cluster.
// It has nothing else to do, so it can end them at once: when the run has gone, or when the disk is about to fill.
import { existsSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { attempt, messageOf } from '../../errors.js';
import { type Child, type Ending, type Launch, spawnChild } from '../child.js';
import { type Account, actAs, asRoot, stayAs } from '../owner.js';
import { listPids } from '../processes.js';
import { killEverythingMarked, stopEverythingMarked } from '../shutdown.js';
import { type Order, onMessage, type Plan, type Room, send } from './channel.js';
import { bringUpLoopback } from './loopback.js';
import type { Privileged } from './mounter.js';
import { requireOwnMounts, sealFileSystem } from './mounts.js';
import { trySeal } from './trial.js';
import { ACCOUNT_VARIABLE, KEEPER_VARIABLE, type Way } from './ways.js';

const LOOK_EVERY_MS = 5;
const SHELL_BLOCK_BYTES = 512;

export function serveAsKeeper(): void {
  const [way, path] = (process.env[KEEPER_VARIABLE] ?? '').split(' ') as [Way, string];
  const [uid, gid] = process.env[ACCOUNT_VARIABLE]?.split(' ').map(Number) ?? [];
  const account = uid !== undefined && gid !== undefined ? { uid, gid } : undefined;
  if (account) actAs(account);
  const socket = connect({ path });
  let hasPlan = false;
  let service: Service | undefined;
  socket.on('close', () => (service ? service.end() : process.exit(1)));
  onMessage<Plan | Order>(socket, (message) => {
    if (service && 'type' in message) return service.obey(message);
    // Until it is ready it may still be root, and the owner's account could be at the other end. So it takes no order.
    if (hasPlan || 'type' in message) process.exit(1);
    hasPlan = true;
    const starting = new Service(socket, message, way);
    starting.begin(path, account).then(
      (shortfalls) => {
        service = starting;
        send(socket, { type: 'ready', shortfalls });
      },
      (error: unknown) => {
        process.stderr.write(messageOf(error));
        process.exit(1);
      },
    );
  });
}

class Service {
  private readonly children = new Map<number, Child>();
  /** A host may have thousands, and reading them all would take too long when the disk is filling. */
  private readonly strangers = new Set(listPids());
  private withoutRights: string[] = [];
  private isEnding = false;

  constructor(
    private readonly socket: Socket,
    private readonly plan: Plan,
    private readonly way: Way,
  ) {}

  /** Returns in what the seal falls short. */
  async begin(path: string, account?: Account): Promise<string[]> {
    const { plan, way } = this;
    const shortfalls = way === 'user-shared-processes' ? ["it sees the host's processes"] : [];
    if (way !== 'unsealed') {
      const privileged: Privileged = account ? asRoot : (step) => step();
      requireOwnMounts(plan);
      shortfalls.push(...privileged(bringUpLoopback), ...sealFileSystem(plan, privileged));
    }
    if (account) stayAs(account);
    // In a user namespace the keeper has every right, and Node cannot give them up.
    if (way.startsWith('user'))
      this.withoutRights = [findOnPath('setpriv'), '--ambient-caps=-all', '--inh-caps=-all', '--no-new-privs'];
    if (way !== 'unsealed') await trySeal(path, plan, (launch) => this.confine(launch));
    if (plan.room) this.guard(plan.room);
    return shortfalls;
  }

  obey(order: Order): void {
    if (this.isEnding) return;
    const { id } = order;
    this.carryOut(order).then(
      (ending) => send(this.socket, { type: 'done', id, ending }),
      (error: unknown) => send(this.socket, { type: 'done', id, failure: messageOf(error) }),
    );
  }

  async end(afterwards = (): void => {}): Promise<void> {
    if (this.isEnding) return;
    this.isEnding = true;
    const { marker, part } = this.plan;
    killEverythingMarked(marker, part, this.strangers);
    await stopEverythingMarked(marker, part);
    afterwards();
    process.exit(0);
  }

  private async carryOut(order: Order): Promise<Ending | undefined> {
    if (order.type === 'start') return this.start(order.id, order.launch);
    if (order.type === 'stop-everything') await stopEverythingMarked(this.plan.marker, this.plan.part);
    else if (order.type === 'kill') this.children.get(order.child)?.kill();
    else await this.children.get(order.child)?.shutDown();
    return undefined;
  }

  private start(id: number, launch: Launch): Promise<Ending> {
    const child = spawnChild(this.confine(launch), (stream, text) =>
      send(this.socket, { type: 'output', id, stream, text }),
    );
    this.children.set(id, child);
    send(this.socket, { type: 'started', id, pid: child.ownPid() });
    return child.ended.finally(() => this.children.delete(id));
  }

  /** Each wrapper gives way to the program, so the pid is the program's. */
  private confine(launch: Launch): Launch {
    const [file = '', ...args] = [...this.withoutRights, ...this.withFileLimit(), launch.file, ...launch.args];
    return { ...launch, file, args };
  }

  /** One call can allocate any amount, faster than any watch. So the kernel refuses a file of over half the room. */
  private withFileLimit(): string[] {
    const { room } = this.plan;
    if (!room?.marginBytes) return [];
    const blocks = Math.max(1, Math.floor((this.freeBytes() - room.reserveBytes) / 2 / SHELL_BLOCK_BYTES));
    // A lower limit may be in force already, and cannot be raised.
    return ['/bin/sh', '-c', 'ulimit -f "$0" 2>/dev/null; exec "$@"', String(blocks)];
  }

  private freeBytes(): number {
    const { bavail, bsize } = statfsSync(this.plan.writable[0]);
    return bavail * bsize;
  }

  private guard({ reserveBytes, marginBytes }: Room): void {
    const [folder] = this.plan.writable;
    setInterval(() => {
      if (this.isEnding || this.freeBytes() >= reserveBytes + marginBytes) return;
      send(this.socket, { type: 'no-room' });
      this.end(() => {
        for (const name of readdirSync(folder)) attempt(() => rmSync(join(folder, name), { recursive: true }));
      });
    }, LOOK_EVERY_MS);
  }
}

/** A program's own PATH need not lead to it. */
function findOnPath(name: string): string {
  const paths = (process.env.PATH ?? '').split(':').map((folder) => join(folder, name));
  return paths.find((path) => existsSync(path)) ?? name;
}
