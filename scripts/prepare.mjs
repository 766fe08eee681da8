// npm runs this after installing. It is plain JavaScript because the build tools may not be there yet.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';

const { npm_config_global: isGlobal, npm_config_global_prefix: prefix = '', npm_package_name: name = '' } = process.env;
const here = process.cwd();
const npm = (...args) =>
  execFileSync('npm', [...args, '--global=false', `--prefix=${here}`], { stdio: ['ignore', 'ignore', 'inherit'] });

if (!existsSync('node_modules/tsx')) npm('ci', '--include=dev', '--ignore-scripts');
npm('run', 'build');

// For `npm install -g <git URL>`, npm links its temporary clone into place by mistake, and would then unpack through
// that link into a folder that it deletes.
const installed = join(prefix, 'lib/node_modules', name);
const isLinkToHere = existsSync(installed) && realpathSync(installed) === here;
if (isGlobal === 'true' && basename(here).startsWith('git-clone') && isLinkToHere) {
  unlinkSync(installed);
  mkdirSync(installed);
}
