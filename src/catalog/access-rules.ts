// pg_hba.conf as a server reads it.

import { readFileSync, writeFileSync } from 'node:fs';
import pLimit from 'p-limit';
import type { ClusterFiles } from '../cluster/cluster.js';
import { findHbaFile, type HbaLine, readHbaLines } from '../cluster/hba-lines.js';
import { once } from '../collections.js';
import type { Server } from '../pg/login.js';
import type { Runtime } from '../system/runtime.js';

export interface AccessRule {
  /** Null if the server refuses the line. */
  type: string | null;
  databases: string[] | null;
  users: string[] | null;
  address: string | null;
  method: string | null;
  error: string | null;
}

const RULES = `
  select line_number as line, type, database as databases, user_name as users, concat(nullif(address, 'all'), netmask) as address,
         auth_method as method, error from pg_hba_file_rules`;

const oneAtATime = once((_: Server) => pLimit(1));

/**
 * Has a private server of ours parse lines. Its view reads the file afresh, and the file is ours. Nothing reloads it, and
 * its own rule stays first, so the lines never decide a login.
 */
export function parseAccessRules(server: Server, texts: string[]): Promise<(AccessRule | undefined)[]> {
  const { session, endpoint } = server;
  return oneAtATime(server)(async () => {
    if (texts.length === 0) return [];
    const { file } = await session.row<{ file: string }>(`select current_setting('hba_file') as file`);
    if (!file.startsWith(`${endpoint.host}/`)) throw new Error("the server's authentication file is not our own");
    const own = readFileSync(file, 'latin1');
    try {
      writeFileSync(file, `${own}${texts.join('\n')}\n`, 'latin1');
      const rules = new Map(
        (await session.rows<AccessRule & { line: number }>(RULES)).map((rule) => [rule.line, rule]),
      );
      const first = own.split('\n').length;
      return texts.map((_, at) => rules.get(first + at));
    } finally {
      writeFileSync(file, own, 'latin1');
    }
  });
}

export async function accessLinesOf(runtime: Runtime, cluster: ClusterFiles): Promise<HbaLine[]> {
  return readHbaLines(await findHbaFile(runtime, cluster), cluster.installation.version.major);
}

/** The rules that a cluster's own server accepts, in their order. A live one has its real file already. */
export async function accessRulesOf(runtime: Runtime, cluster: ClusterFiles, server: Server): Promise<AccessRule[]> {
  const rules = server.endpoint.isLive
    ? await server.session.rows<AccessRule>(RULES)
    : await parseAccessRules(
        server,
        (await accessLinesOf(runtime, cluster)).map(({ text }) => text),
      );
  return rules.flatMap((rule) => (rule?.type ? rule : []));
}
