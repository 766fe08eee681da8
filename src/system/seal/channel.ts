// What a run and its keeper say to each other: one JSON document a line, over a socket in the workspace.
import type { Socket } from 'node:net';
import type { Ending, Launch } from '../child.js';

export interface Plan {
  /** The only folders in which a sealed program can write. The first holds the clusters. */
  writable: [string, ...string[]];
  /** A folder of the run's that is none of those, for the trial. */
  outside: string;
  /** Folders in which other servers will have their sockets. They look empty. */
  hidden: string[];
  /** Other servers' sockets. */
  sockets: string[];
  /** The run's own mount namespace, which a keeper must never change. */
  outerMounts: string;
  /** The values of RUN_MARKER and PART_MARKER that its programs have. */
  marker: string;
  part: string;
  room?: Room;
}

export interface Room {
  /** What is never written to, on the file system of the clusters. */
  reserveBytes: number;
  /** What its programs could write between two looks at that file system. They are ended this much sooner. */
  marginBytes: number;
}

export type Order = { id: number } & (
  | { type: 'start'; launch: Launch }
  | { type: 'kill' | 'shut-down'; child: number }
  | { type: 'stop-everything' }
);

export type News =
  | { type: 'ready'; shortfalls: string[] }
  | { type: 'no-room' }
  | { type: 'started'; id: number; pid?: number }
  | { type: 'output'; id: number; stream: 'stdout' | 'stderr'; text: string }
  | { type: 'done'; id: number; ending?: Ending; failure?: string };

export function send(socket: Socket, message: Plan | Order | News): void {
  socket.write(`${JSON.stringify(message)}\n`);
}

export function onEachPiece(stream: NodeJS.ReadableStream, separator: string, onPiece: (piece: string) => void): void {
  let rest = '';
  stream.setEncoding('utf8').on('data', (text: string) => {
    const [first, ...others] = text.split(separator);
    const pieces = [rest + first, ...others];
    rest = pieces.pop() ?? '';
    for (const piece of pieces) onPiece(piece);
  });
}

export function onMessage<Message>(socket: Socket, handle: (message: Message) => void): void {
  // A connection that fails is closed too, and that is what both sides wait for.
  socket.on('error', () => {});
  onEachPiece(socket, '\n', (line) => handle(JSON.parse(line) as Message));
}

/** The same name in the abstract namespace, which only a network of its own keeps out of reach. */
export function abstractNameOf(socket: string): string {
  return `\0${socket}`;
}
