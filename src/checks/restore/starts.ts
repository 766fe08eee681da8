// Whether the upgrade tool can start each server and log in, which our own way of starting them hides.

import { accessRulesOf } from '../../catalog/access-rules.js';
import { realValue } from '../../catalog/real-settings.js';
import { fileSettings, parseList } from '../../catalog/server-settings.js';
import type { Cluster } from '../../cluster/cluster.js';
import { findHbaFile } from '../../cluster/hba-lines.js';
import { askSetting } from '../../cluster/installation.js';
import { reasonInLog } from '../../cluster/server.js';
import { findLibrary } from '../../compare/libraries.js';
import type { Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { upgradeUser } from '../../pg/login.js';

function refusedStart({ name, configDir }: Cluster, subject: string, reason: string): Draft {
  return {
    kind: 'start-refuses-setting',
    severity: 'error',
    objectType: `${name} cluster`,
    object: configDir,
    subject,
    message: `Its server will not start for the upgrade: ${reason}`,
    remedy: 'correct that line, or take it out until the upgrade is done.',
  };
}

/** With `-b` the settings are read as the upgrade's start reads them. */
export async function judgeStart({ runtime }: Servers, cluster: Cluster): Promise<Draft[]> {
  // Our own start has read the files in that mode. It gave the options before it, which hides a refusal.
  if (!cluster.isRunning && cluster.optionWords.length === 0) return [];
  const { ok, stderr } = await askSetting(runtime, cluster, 'port', ['-b', ...cluster.optionWords]);
  if (ok) return [];
  const reason = reasonInLog(stderr).replace(/\d{4}-\d\d-\d\d [\d:.]+ \w+ \[\d+\] /g, '');
  return [refusedStart(cluster, /parameter "([^"]+)"/.exec(reason)?.[1] ?? 'settings', reason)];
}

/** A running server goes on with what it read at its start, whatever has been written in its files since. */
export async function judgeEditedFiles({ old, oldServer }: Servers): Promise<Draft[]> {
  if (!old.isRunning) return [];
  const preloads = parseList(
    realValue(old.optionWords, await fileSettings(oldServer), 'shared_preload_libraries') ?? '',
  );
  const paths = await Promise.all(preloads.map((library) => findLibrary(oldServer, library)));
  // The text of such an error can hold the line's password.
  const rules = await oldServer.session.rows<{ line: number }>(
    'select line_number as line from pg_hba_file_rules where error is not null',
  );
  return [
    ...preloads
      .filter((_, at) => !paths[at])
      .map((library) =>
        refusedStart(old, library, `shared_preload_libraries names ${library}, which is not installed.`),
      ),
    ...rules.map(({ line }) =>
      refusedStart(old, 'hba_file', `line ${line} of its authentication file is wrong; pg_hba_file_rules says how.`),
    ),
  ];
}

/** The restore gives the install user its old password back, and each later step logs in again. */
export async function judgeLockout({
  oldServer,
  newServer,
  runtime,
  runOptions,
  new: target,
}: Servers): Promise<Draft[]> {
  const user = upgradeUser(runOptions.username);
  const withMd5 = await oldServer.session.rows(`select from pg_authid where rolname = $1 and rolpassword like 'md5%'`, [
    user,
  ]);
  if (withMd5.length === 0) return [];
  const holds = (entries: string[] | null, name: string): boolean =>
    entries?.some((entry) => ['all', name, `+${name}`].includes(entry)) ?? false;
  const first = (await accessRulesOf(runtime, target, newServer)).find(
    ({ type, databases, users }) => type === 'local' && holds(databases, 'template1') && holds(users, user),
  );
  if (first?.method !== 'scram-sha-256') return [];
  const file = await findHbaFile(runtime, target);
  return [
    {
      kind: 'locks-itself-out',
      severity: 'error',
      objectType: 'role',
      object: user,
      file,
      message:
        'Its password is stored as MD5, and the new cluster asks it for SCRAM. Once the upgrade has restored that password it cannot log in again, and fails half way.',
      remedy:
        "set its password again on the old cluster with password_encryption at scram-sha-256, or allow md5 in the new cluster's file.",
    },
  ];
}
