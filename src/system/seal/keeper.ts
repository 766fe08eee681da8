// The run's side of a keeper, the process that starts every program of one throwaway cluster or twin.
import { once as nextEvent } from 'node:events';
import { readlinkSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../errors.js';
import type { Child, Ending, Launch, OnOutput } from '../child.js';
import { PART_MARKER } from '../processes.js';
import { stopEverythingMarked } from '../shutdown.js';
import { REAL_SOCKETS, type Workspace } from '../workspace.js';
import { abstractNameOf, type News, type Order, onMessage, type Plan, type Room, send } from './channel.js';
import { findSockets } from './sockets.js';
import { sealedWays, startKeeper, type Way } from './ways.js';

export interface KeeperOptions {
  /** Holds the clusters. */
  folder: string;
  noSeal?: boolean;
  room?: Room & { error: Error };
  /** For each of its programs. */
  variables?: NodeJS.ProcessEnv;
}

export interface Sealing {
  isSealed: boolean;
  /** Why not, or in what the seal falls short. */
  remark?: string;
  /** Namespaces could be made, and yet no seal that held. */
  hasFailed?: boolean;
}

interface Request {
  settle: (news: Extract<News, { type: 'done' }>) => void;
  onOutput?: OnOutput;
  pid?: number;
}

type WithoutId<Message> = Message extends unknown ? Omit<Message, 'id'> : never;

const START_LIMIT_MS = 30_000;
const END_LIMIT_MS = 20_000;
const NO_ANSWER = 'it did not answer';
const KILLED: Ending = { code: null, signal: 'SIGKILL' };

let keepers = 0;

export class Keeper {
  /** Tells its programs from the run's others. */
  readonly part = `k${++keepers}`;
  /** For its servers' sockets, whose paths must be short. It is its programs' working folder too. */
  readonly sockets: string;
  /** Settles once it takes orders. */
  readonly sealing: Promise<Sealing>;
  private readonly loss = new AbortController();
  private readonly requests = new Map<number, Request>();
  private connection?: { socket: Socket; ended: Promise<string> };
  private shortfalls: string[] = [];
  private lastId = 0;
  /** Aborts when it has been closed or lost. */
  private readonly over = new AbortController();

  constructor(
    private readonly workspace: Workspace,
    private readonly options: KeeperOptions,
  ) {
    this.sockets = workspace.folder(this.part);
    this.sealing = this.open();
    this.sealing.catch((error: unknown) => this.lose(error));
    workspace.beforeDisposal(() => this.close());
  }

  /** Aborts when the keeper has ended unasked, and its programs with it. */
  get lost(): AbortSignal {
    return this.loss.signal;
  }

  start(launch: Launch, onOutput: OnOutput): Child {
    const { folder, variables } = this.options;
    const env = { ...launch.env, ...variables, TMPDIR: folder, [PART_MARKER]: this.part };
    const { id, request, done } = this.ask({ type: 'start', launch: { cwd: this.sockets, ...launch, env } }, onOutput);
    return {
      ownPid: () => request.pid,
      ended: done.then((ending) => ending ?? KILLED),
      kill: () => void this.ask({ type: 'kill', child: id }),
      shutDown: async () => void (await this.ask({ type: 'shut-down', child: id }).done),
    };
  }

  /** Servers get a fast shutdown, and other programs are killed. */
  async stopEverything(): Promise<void> {
    await this.ask({ type: 'stop-everything' }).done;
  }

  /** Whatever still runs is killed. */
  async close(): Promise<void> {
    this.settleAll();
    await this.sealing.catch(() => {});
    const { connection } = this;
    this.connection = undefined;
    if (!connection) return;
    connection.socket.destroy();
    await within(END_LIMIT_MS, connection.ended);
    await stopEverythingMarked(this.workspace.marker, this.part);
  }

  private ask(
    order: WithoutId<Order>,
    onOutput?: OnOutput,
  ): { id: number; request: Request; done: Promise<Ending | undefined> } {
    const id = ++this.lastId;
    const request: Request = { onOutput, settle: () => {} };
    const done = new Promise<Ending | undefined>((resolve, reject) => {
      request.settle = ({ ending, failure }) => (failure ? reject(new Error(failure)) : resolve(ending));
    });
    this.requests.set(id, request);
    const deliver = (): void =>
      this.connection && !this.over.signal.aborted ? send(this.connection.socket, { ...order, id }) : this.settleAll();
    this.sealing.then(deliver, deliver);
    return { id, request, done };
  }

  private hear(news: News): void {
    if (news.type === 'ready') this.shortfalls = news.shortfalls;
    if (news.type === 'no-room') this.lose(this.options.room?.error);
    if (!('id' in news)) return;
    const request = this.requests.get(news.id);
    if (!request) return;
    if (news.type === 'started') request.pid = news.pid;
    else if (news.type === 'output') request.onOutput?.(news.stream, news.text);
    else {
      this.requests.delete(news.id);
      request.settle(news);
    }
  }

  private lose(reason: unknown): void {
    if (!this.over.signal.aborted) this.loss.abort(reason);
    this.settleAll();
  }

  private settleAll(): void {
    this.over.abort();
    for (const [id, { settle }] of this.requests) settle({ type: 'done', id });
    this.requests.clear();
  }

  private async open(): Promise<Sealing> {
    let remark = this.options.noSeal ? '--no-seal was given' : undefined;
    let hasFailed = false;
    for (const way of this.options.noSeal ? [] : sealedWays()) {
      const refusal = await this.tryWay(way).catch((error: unknown) => ({ words: messageOf(error), hadStarted: true }));
      if (!refusal) return { isSealed: true, remark: this.shortfalls.join(', and ') || undefined };
      if (refusal.hadStarted && !hasFailed) remark = `the seal did not hold here (${refusal.words})`;
      remark ??= `namespaces cannot be made here (${refusal.words})`;
      hasFailed ||= refusal.hadStarted;
      // A mount whose server has gone would hold up the other ways too.
      if (refusal.words === NO_ANSWER) break;
    }
    const refusal = await this.tryWay('unsealed');
    if (refusal) throw new Error(`the process that keeps throwaway clusters could not be started: ${refusal.words}`);
    return { isSealed: false, remark, hasFailed };
  }

  /** Returns why this way gave no keeper, if it gave none. */
  private async tryWay(way: Way): Promise<{ words: string; hadStarted: boolean } | undefined> {
    const path = `${this.sockets}.${++this.lastId}`;
    const [server, decoy] = [createServer(), createServer((socket) => socket.destroy())];
    let socket: Socket | undefined;
    try {
      await Promise.all([
        nextEvent(server.listen(path), 'listening'),
        nextEvent(decoy.listen(abstractNameOf(path)), 'listening'),
      ]);
      const plan = this.plan(way);
      const isReady = new Promise<true>((resolve) => {
        server.on('connection', (opened) => {
          if (socket) return void opened.destroy();
          socket = opened;
          onMessage<News>(opened, (news) => {
            this.hear(news);
            if (news.type === 'ready') resolve(true);
          });
          send(opened, plan);
        });
      });
      this.over.signal.throwIfAborted();
      const ended = startKeeper(way, path);
      const outcome = await within(
        START_LIMIT_MS,
        Promise.race([isReady, ended, nextEvent(this.over.signal, 'abort')]),
      );
      if (outcome !== true || !socket) {
        socket?.destroy();
        const words = typeof outcome === 'string' ? outcome.trim().split('\n')[0] : NO_ANSWER;
        return { words: words || 'it gave no reason', hadStarted: socket !== undefined };
      }
      socket.on('close', () => this.lose(new Error('the process that kept the throwaway cluster was ended')));
      this.connection = { socket, ended };
      return undefined;
    } finally {
      server.close();
      decoy.close();
    }
  }

  private plan(way: Way): Plan {
    const { workspace, options, part } = this;
    return {
      writable: [options.folder, this.sockets],
      outside: workspace.folder('outside'),
      hidden: [workspace.folder(REAL_SOCKETS)],
      sockets: way === 'unsealed' ? [] : findSockets(),
      outerMounts: readlinkSync('/proc/self/ns/mnt'),
      marker: workspace.marker,
      part,
      room: options.room && { reserveBytes: options.room.reserveBytes, marginBytes: options.room.marginBytes },
    };
  }
}

/** Undefined if it takes longer. */
async function within<Result>(limitMs: number, work: Promise<Result>): Promise<Result | undefined> {
  const patience = new AbortController();
  try {
    return await Promise.race([work, sleep(limitMs, undefined, { signal: patience.signal })]);
  } finally {
    patience.abort();
  }
}

/** For a program that failed in words which may not say that it met the seal. */
export async function withHintAtSeal(keeper: Keeper, error: Error): Promise<Error> {
  if ((await keeper.sealing).isSealed)
    error.message += ' (it ran under the seal, with no network; --no-seal lifts that)';
  return error;
}
