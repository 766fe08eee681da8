import { maskPasswords, shellLine } from '../text.js';
import { type Child, type Launch, type OnOutput, spawnChild } from './child.js';
import { RUN_MARKER } from './processes.js';
import type { Runtime } from './runtime.js';

export interface Finished {
  ok: boolean;
  /** Set when a signal ended the program. */
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export function launch({ signal, workspace, keeper }: Runtime, command: Launch, onOutput: OnOutput): Child {
  signal.throwIfAborted();
  const marked = { ...command, env: { ...command.env, [RUN_MARKER]: workspace.marker } };
  return keeper ? keeper.start(marked, onOutput) : spawnChild({ cwd: workspace.path, ...marked }, onOutput);
}

export function reportCommand(runtime: Runtime, { file, args }: Launch, startedAt: number): void {
  const message = maskPasswords(shellLine([file, ...args]));
  runtime.progress({ type: 'command', message, seconds: (performance.now() - startedAt) / 1000 });
}

/** Runs a program to its end. Only a failure to start it, or the run's abort, rejects. */
export async function runProgram(runtime: Runtime, command: Launch): Promise<Finished> {
  const startedAt = performance.now();
  const output = { stdout: '', stderr: '' };
  const { ended, kill } = launch(runtime, command, (stream, text) => {
    output[stream] += text;
  });
  runtime.signal.addEventListener('abort', kill);
  try {
    const { code, signal } = await ended;
    runtime.signal.throwIfAborted();
    return { ok: code === 0, signal, ...output };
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
