import { spawn } from 'node:child_process';
import { codeOf } from '../errors.js';
import { processInfo, sendSignal } from './processes.js';
import { stopServer } from './shutdown.js';

export interface Launch {
  file: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  cwd?: string;
  input?: string;
}

export interface Ending {
  code: number | null;
  /** Set when a signal ended the program. */
  signal: NodeJS.Signals | null;
}

export type OnOutput = (stream: 'stdout' | 'stderr', text: string) => void;

/** A program that was started, by this process or by a keeper. */
export interface Child {
  /** As the program sees it, and so as its pid file has it. Under the seal that number is another process's outside. */
  ownPid: () => number | undefined;
  /** Rejects if it could not be started. */
  ended: Promise<Ending>;
  /** Ends it and its process group at once. */
  kill: () => void;
  /** For a server: a fast shutdown. */
  shutDown: () => Promise<void>;
}

export function spawnChild({ file, args, env, cwd, input }: Launch, onOutput: OnOutput): Child {
  // In its own process group, Ctrl-C does not reach it: we choose how and when it ends.
  const child = spawn(file, args, { cwd, env, detached: true });
  const self = child.pid === undefined ? undefined : processInfo(child.pid);
  child.stdin.on('error', () => {}).end(input);
  for (const stream of ['stdout', 'stderr'] as const)
    child[stream].setEncoding('utf8').on('data', (text: string) => onOutput(stream, text));
  return {
    ownPid: () => child.pid,
    ended: new Promise((resolve, reject) => {
      child.on('error', (error) => reject(launchError(file, error)));
      child.on('close', (code, signal) => resolve({ code, signal }));
    }),
    kill() {
      if (child.pid) sendSignal(-child.pid, 'SIGKILL');
      // A server that it started may hold the pipes open.
      child.stdout.destroy();
      child.stderr.destroy();
    },
    shutDown: async () => self && stopServer(self),
  };
}

function launchError(file: string, error: Error): Error {
  return new Error(`${file} cannot be run (${codeOf(error) ?? error.message}); check that this user may execute it.`);
}
