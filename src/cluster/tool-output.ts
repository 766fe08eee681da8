import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { FILE_NAMES } from './names.js';

const TRIAL_ENDINGS = ['clonetest', 'copy_file_range_test', 'linktest'];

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

/** The server's log names its socket folder, which tells a run of ours from one of the user's. */
export function toolOutputOfRun(dataDir: string, workspacePath: string): string[] {
  const isOurs = (path: string): boolean =>
    /_(server|start)\.log$/.test(path) && readFileSync(path, 'utf8').includes(`${workspacePath}/`);
  return toolOutputFolders(dataDir).filter((folder) => filesUnder(folder).some(isOurs));
}

const PASSED_STEP = /\s(ok|warning|notice)$|^-+$/;

/** The lines that the tool printed after its last step that passed. */
export function afterLastPassedStep(output: string): string[] {
  const lines = output.split(/\r?\n|\r/).map((line) => line.trimEnd());
  return lines.slice(lines.findLastIndex((line) => PASSED_STEP.test(line)) + 1);
}
