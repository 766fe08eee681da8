import { readFileSync } from 'node:fs';
import type { Servers } from '../../model/context.js';
import { clientCommand } from '../../pg/client-programs.js';
import type { Session } from '../../pg/session.js';
import { PLAIN_SQL } from '../../sql/lexer.js';
import { splitTopLevel, tokenize } from '../../sql/tokens.js';
import { runOrThrow } from '../../system/programs.js';
import { type Failure, restoreFailure } from '../failures.js';
import { fileEnding, hasBegun, logOf, type TwinUpgrade } from './run-tool.js';

const SCRIPT = '_globals.sql';

/** Restores the roles and tablespaces that the upgrade tool did not get to, a statement at a time. */
export async function restoreGlobals(servers: Servers, session: Session, upgrade: TwinUpgrade): Promise<Failure[]> {
  const log = logOf(upgrade, '_utility.log');
  const stoppedAt = /_globals\.sql:(\d+): (ERROR|FATAL)/.exec(log)?.[1];
  // Its script is named once when it is dumped, and once more when it is run.
  if (!stoppedAt && log.split(SCRIPT).length > 2) return [];
  const own = hasBegun(upgrade) && fileEnding(upgrade, SCRIPT);
  const dump = own ? readFileSync(own, 'utf8') : await dumpGlobals(servers);
  const script = dump.replace(/^\\(un)?restrict \w+$|^SET client_encoding = .*$/gm, '');
  const resumesAt = script
    .split('\n')
    .slice(0, Number(stoppedAt ?? 1) - 1)
    .join('\n').length;
  const failures: Failure[] = [];
  for (const tokens of splitTopLevel(tokenize(script, PLAIN_SQL), ';')) {
    const [start, end] = [tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0];
    // The line before a CREATE gives the OID that it is to have.
    const givesOid = tokens.some(({ value }) => value.startsWith('binary_upgrade_set_next'));
    const error = (end >= resumesAt || givesOid) && (await session.attempt(script.slice(start, end)));
    if (!error) continue;
    const has = (word: string): boolean => tokens.some(({ key }) => key === word);
    const objectType = has('tablespace') ? 'tablespace' : has('parameter') ? 'setting' : 'role';
    failures.push(
      restoreFailure({ objectType, object: tokens.find(({ kind }) => kind === 'quoted')?.value }, error.message),
    );
  }
  return failures;
}

async function dumpGlobals({ runtime, newInstallation, oldServer }: Servers): Promise<string> {
  const { homeDatabase: name, endpoint } = oldServer;
  const args = ['--globals-only', '--binary-upgrade', '--quote-all-identifiers', `--database=${name}`];
  return (await runOrThrow(runtime, clientCommand(newInstallation, 'dumpall', endpoint, { name }, args))).stdout;
}
