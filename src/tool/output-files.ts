import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { FILE_NAMES } from '../system/names.js';
import type { ToolStart } from '../system/workspace.js';

const TRIAL_ENDINGS = ['clonetest', 'copy_file_range_test', 'linktest'];
const LONGEST_START_MS = 60_000;

// From 15 on the upgrade tool writes its logs into the new cluster, in a folder for each run.

function outputRoots(dataDir: string): string[] {
  return ['pg_upgrade_output.d', 'lt_upgrade_output.d']
    .map((name) => join(dataDir, name))
    .filter((path) => existsSync(path));
}

export function toolOutputFolders(dataDir: string): string[] {
  return outputRoots(dataDir).flatMap((root) => readdirSync(root).map((name) => join(root, name)));
}

export function filesUnder(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesUnder(path) : entry.isFile() ? [path] : [];
  });
}

export function removeToolOutput(dataDir: string, folders: string[]): void {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
  // The tool tries its transfer mode on one file, and leaves that behind if the trial fails.
  for (const name of FILE_NAMES.version)
    for (const ending of TRIAL_ENDINGS) rmSync(join(dataDir, `${name}.${ending}`), { force: true });
  for (const root of outputRoots(dataDir)) if (readdirSync(root).length === 0) rmdirSync(root);
}

/**
 * The server's log names its socket folder, which tells a run of ours from one of the user's. But the tool may have been
 * ended before it started a server, or while it removed its logs. Such a folder is ours if it came when our tool began.
 */
export function toolOutputOfRun(dataDir: string, workspacePath: string, start?: ToolStart): string[] {
  return toolOutputFolders(dataDir).filter((folder) => {
    const logs = filesUnder(folder).filter((path) => /_(server|start)\.log$/.test(path));
    const said = logs.map((path) => readFileSync(path, 'utf8')).join('');
    if (said.includes(`${workspacePath}/`)) return true;
    if (!start || start.earlier.includes(folder) || said.includes('unix_socket_directories')) return false;
    return madeAt(folder) < start.startedAt + LONGEST_START_MS;
  });
}

/** The tool names it after the local time. */
function madeAt(folder: string): number {
  return Date.parse(basename(folder).replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)/, '$1-$2-$3T$4:$5:'));
}

const PASSED_STEP = /\s(ok|warning|notice)$|^-+$/;

/** The lines that the tool printed after its last step that passed. */
export function afterLastPassedStep(output: string): string[] {
  const lines = output.split(/\r?\n|\r/).map((line) => line.trimEnd());
  return lines.slice(lines.findLastIndex((line) => PASSED_STEP.test(line)) + 1);
}
