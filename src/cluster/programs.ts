import { type ChildProcessByStdio, spawn } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { codeOf } from '../errors.js';
import { maskPasswords, showCommand } from '../text.js';
import { RUN_MARKER, sendSignal } from './processes.js';
import type { Runtime } from './runtime.js';

export interface Launch {
  file: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  cwd?: string;
  input?: string;
}

export interface Finished {
  ok: boolean;
  /** Set when a signal ended the program. */
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export type Child = ChildProcessByStdio<Writable, Readable, Readable>;

export function launch(runtime: Runtime, { file, args, env, cwd, input }: Launch): Child {
  runtime.signal.throwIfAborted();
  const child = spawn(file, args, {
    cwd: cwd ?? runtime.workspace.path,
    env: { ...env, [RUN_MARKER]: runtime.workspace.marker },
    // In its own process group, Ctrl-C does not reach it: we choose how and when it ends.
    detached: true,
  });
  child.stdin.on('error', () => {}).end(input);
  return child;
}

export function reportCommand(runtime: Runtime, { file, args }: Launch, startedAt: number): void {
  const message = maskPasswords(showCommand([file, ...args]));
  runtime.progress({ type: 'command', message, seconds: (performance.now() - startedAt) / 1000 });
}

/** Runs a program to its end. Only a failure to start it, or the run's abort, rejects. */
export async function runProgram(runtime: Runtime, command: Launch): Promise<Finished> {
  const startedAt = performance.now();
  const child = launch(runtime, command);
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text: string) => {
      output[stream] += text;
    });
  }
  const kill = (): void => {
    if (child.pid) sendSignal(-child.pid, 'SIGKILL');
    // A server that it started may hold the pipes open.
    child.stdout.destroy();
    child.stderr.destroy();
  };
  runtime.signal.addEventListener('abort', kill);
  try {
    const finished = await new Promise<Finished>((resolve, reject) => {
      child.on('error', (error) => reject(launchError(command.file, error)));
      child.on('close', (code, signal) => resolve({ ok: code === 0, signal, ...output }));
    });
    runtime.signal.throwIfAborted();
    return finished;
  } finally {
    runtime.signal.removeEventListener('abort', kill);
    reportCommand(runtime, command, startedAt);
  }
}

export async function runOrThrow(runtime: Runtime, command: Launch): Promise<Finished> {
  const finished = await runProgram(runtime, command);
  if (!finished.ok) throw new Error(`${command.file} failed: ${lastWords(finished)}`);
  return finished;
}

export function lastWords({ stdout, stderr, signal }: Finished): string {
  const said = (stderr.trim() || stdout.trim()).split('\n').slice(-6).join(' ').replace(/\s+/g, ' ');
  return signal ? `it was ended by ${signal}. ${said}`.trim() : said || 'it gave no reason';
}

export function launchError(file: string, error: Error): Error {
  return new Error(`${file} cannot be run (${codeOf(error) ?? error.message}); check that this user may execute it.`);
}
