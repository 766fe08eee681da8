import { setFlagsFromString } from 'node:v8';
import { messageOf, problemsOf } from '../errors.js';
import { serveAsWorker, WORKER_VARIABLE } from '../run/worker.js';
import { serveAsKeeper } from '../system/seal/keeper-process.js';
import { KEEPER_VARIABLE } from '../system/seal/ways.js';
import { checkCommand } from './check-command.js';
import { bashCompletion, helpText, manPage } from './manuals.js';
import { SUBCOMMANDS } from './option-table.js';
import { complain, print } from './output.js';

/** Every way out goes through the run's own clean-up, so nothing here exits. */
function abortOnEveryWayOut(): AbortController {
  const controller = new AbortController();
  const abort = (reason: string): void => controller.abort(new Error(reason));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'])
    process.on(signal, () => abort(`The run was interrupted by ${signal}.`));
  for (const stream of [process.stdout, process.stderr])
    stream.on('error', () => abort('The run was stopped because its output was closed.'));
  process.on('uncaughtException', (error) =>
    abort(`The run was stopped by an internal error, which is worth reporting: ${messageOf(error)}`),
  );
  return controller;
}

async function dispatch(argv: string[], signal: AbortSignal): Promise<number> {
  const [command, ...rest] = argv;
  const show = async (text: string): Promise<number> => ((await print([text])) ? 0 : 2);
  const isCommand = SUBCOMMANDS.some(({ name }) => name === command);
  if (isCommand && rest.some((word) => ['--help', '-?', '-h'].includes(word))) return show(helpText());
  switch (command) {
    case 'keywords':
      return (await import('./keywords-command.js')).keywordsCommand(rest, signal);
    case 'doctor':
      return (await import('./doctor-command.js')).doctorCommand(rest, signal);
    case 'merge':
      return (await import('./merge-command.js')).mergeCommand(rest);
    case 'man':
      return show(manPage());
    case 'completion':
      return show(bashCompletion());
    default:
      return checkCommand(argv, signal);
  }
}

function main(): void {
  // By default the heap may grow to four times what is live before it is collected.
  setFlagsFromString('--heap-growing-percent=40');
  const controller = abortOnEveryWayOut();
  if (process.env[WORKER_VARIABLE] && process.send) {
    serveAsWorker(controller);
    return;
  }
  // If the event loop ever ran dry before a verdict, Node's own 0 would read as a pass.
  process.exitCode = 2;
  dispatch(process.argv.slice(2), controller.signal).then(
    (code) => {
      process.exitCode = code;
    },
    (error: unknown) => complain(problemsOf(error)),
  );
}

// The single executable runs this file whatever script it is given, and so is its own keeper.
if (process.env[KEEPER_VARIABLE]) serveAsKeeper();
else main();
