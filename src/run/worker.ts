// A run in a child process, and both ends of the talk with it.
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import { openSqlFiles } from '../code/application-files.js';
import { messageOf } from '../errors.js';
import type { RunOptions } from '../model/run-options.js';
import type { ProgressEvent } from '../options.js';
import { becomeUser, isRoot, ownerOf } from '../system/owner.js';
import { runAsOwner } from './as-owner.js';
import { BatchCollector, type FindingBatch, takeBatches } from './finding-batches.js';
import { tidyAfterKilledRun } from './leftovers.js';
import { emptyReport } from './results.js';
import type { Hooks, RunResult } from './run-check.js';
import { boundedSignal } from './time-limit.js';

export const WORKER_VARIABLE = 'LT_UPGRADE_CHECK_WORKER';
const FIRST_FREE_DESCRIPTOR = 4;
const ASK_EVERY_MS = 250;
/** How long in all a worker may compute once it has been told to stop. Waiting for a server does not count. */
const BUSY_LIMIT_MS = 5000;

type Tidying = { marker: string; configDir: string };
type ToWorker = { runOptions: RunOptions } | { abort: string } | { tidy: Tidying };
type FromWorker =
  | { event: ProgressEvent }
  | { marker: string }
  | { batch: FindingBatch }
  | { result: RunResult }
  | { isStopping: true }
  | { tidied: string[] };

/**
 * For a process that must stay root: a library's host, or a command that has root's files to write. And for a run with
 * a time-out, since no timer fires in a process that is busy.
 */
export async function runInWorker(script: string, runOptions: RunOptions, hooks: Hooks): Promise<RunResult> {
  const startedAt = new Date();
  // A pipe such as /dev/stdin is ours alone, so the worker gets it open.
  const pipes = openSqlFiles(runOptions.sqlFiles.filter(({ path }) => /^\/(dev\/(stdin|fd)|proc\/self)\b/.test(path)));
  const worker = startWorker(
    script,
    pipes.map(({ descriptor }) => descriptor),
  );
  for (const [at, pipe] of pipes.entries()) {
    closeSync(pipe.descriptor as number);
    pipe.descriptor = FIRST_FREE_DESCRIPTOR + at;
  }
  const sqlFiles = runOptions.sqlFiles.map((file) => pipes.find(({ path }) => path === file.path) ?? file);
  tell(worker, { runOptions: { ...runOptions, sqlFiles } });
  const { signal, release } = boundedSignal(runOptions.timeoutSeconds, hooks.signal);
  const stopInsisting = insistOnAbort(worker, signal);
  const { result, failure, marker } = await outcomeOf(worker, hooks);
  const problem = worker.killed
    ? `${messageOf(signal.reason)} It was too busy to stop by itself, so what it had found is lost.`
    : `The process that runs the check as the cluster's owner failed: ${failure}.`;
  stopInsisting();
  release();
  if (result) return result;
  const left = marker ? await tidyInWorker(script, { marker, configDir: runOptions.old.configDir }) : [];
  return { report: emptyReport([problem, ...left], startedAt) };
}

function startWorker(script: string, descriptors: (number | undefined)[] = []): ChildProcess {
  return spawn(process.execPath, [script], {
    env: { ...process.env, [WORKER_VARIABLE]: '1' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc', ...descriptors],
    serialization: 'advanced',
    detached: true,
  });
}

function tell(worker: ChildProcess, message: ToWorker): void {
  worker.send(message, () => {});
}

function outcomeOf(
  worker: ChildProcess,
  { onProgress }: Hooks,
): Promise<{ result?: RunResult; tidied?: string[]; failure?: string; marker?: string }> {
  const batches = new BatchCollector();
  let marker: string | undefined;
  return new Promise((resolve) => {
    worker.on('message', (message: FromWorker) => {
      if ('event' in message) onProgress?.(message.event);
      if ('marker' in message) marker = message.marker;
      if ('batch' in message) batches.add(message.batch);
      if (!('result' in message || 'tidied' in message)) return;
      if ('result' in message) batches.putBackInto(message.result.report);
      resolve(message);
      worker.disconnect();
    });
    worker.on('error', (error) => resolve({ failure: error.message, marker }));
    worker.on('exit', (code, ending) => resolve({ failure: `it ended with ${ending ?? `status ${code}`}`, marker }));
  });
}

/** Passes an abort on again and again, and kills a worker that is too busy to answer. Returns the way to stop that. */
function insistOnAbort(worker: ChildProcess, signal: AbortSignal): () => void {
  let timer: NodeJS.Timeout | undefined;
  let hasAnswered = true;
  let busyMs = 0;
  const ask = (): void => {
    if (hasAnswered) tell(worker, { abort: messageOf(signal.reason) });
    else busyMs += ASK_EVERY_MS;
    hasAnswered = false;
    if (busyMs >= BUSY_LIMIT_MS) worker.kill('SIGKILL');
    else timer = setTimeout(ask, ASK_EVERY_MS);
  };
  worker.on('message', (message: FromWorker) => {
    hasAnswered ||= 'isStopping' in message;
  });
  if (signal.aborted) ask();
  signal.addEventListener('abort', ask);
  return () => {
    signal.removeEventListener('abort', ask);
    clearTimeout(timer);
  };
}

/** Only the owner may act on what the dead worker's journal says. Resolves to the problems. */
async function tidyInWorker(script: string, tidy: Tidying): Promise<string[]> {
  const worker = startWorker(script);
  tell(worker, { tidy });
  const { tidied, failure = '' } = await outcomeOf(worker, {});
  return (tidied ?? [failure]).map((cause) => `The clean-up failed, and the next run will repeat it: ${cause}`);
}

async function tidyAsOwner({ marker, configDir }: Tidying): Promise<string[]> {
  try {
    if (isRoot()) becomeUser(ownerOf(configDir));
    await tidyAfterKilledRun(marker);
    return [];
  } catch (error) {
    return [messageOf(error)];
  }
}

export function serveAsWorker(controller: AbortController): void {
  delete process.env[WORKER_VARIABLE];
  const send = (message: FromWorker): Promise<unknown> =>
    new Promise((done) => (process.connected ? process.send?.(message, undefined, undefined, done) : done(null)));
  process.on('disconnect', () => controller.abort(new Error('The process that started the check has gone.')));
  process.on('message', async (message: ToWorker) => {
    if ('tidy' in message) return send({ tidied: await tidyAsOwner(message.tidy) });
    if ('abort' in message) {
      controller.abort(new Error(message.abort));
      return send({ isStopping: true });
    }
    const result = await runAsOwner(message.runOptions, {
      signal: controller.signal,
      onProgress: (event) => void send({ event }),
      onMarker: (marker) => void send({ marker }),
    });
    for (const batch of takeBatches(result.report)) await send({ batch });
    return send({ result });
  });
}
