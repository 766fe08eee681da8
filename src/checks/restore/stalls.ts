// What makes the real upgrade wait or fail, and is switched off on the twin.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { isCopied } from '../../catalog/databases.js';
import { isOff, realValue, realWorkers } from '../../catalog/real-settings.js';
import { fileSettings, parseList, storedSetting } from '../../catalog/server-settings.js';
import type { Cluster } from '../../cluster/cluster.js';
import { findLibrary } from '../../compare/libraries.js';
import { attempt } from '../../errors.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { type Server, upgradeUser } from '../../pg/login.js';
import { findFile } from '../../system/names.js';
import { count } from '../../text.js';

/** Its worker connects only to load the blocks that an earlier start saved, and then ends. */
const CONNECTS_BRIEFLY = /(^|\/)pg_prewarm(\.so)?$/;

/** A busy server has a segment or two on their way. On a stopped one, each of our own stops leaves one: three in a run. */
const USUAL_BACKLOG = { running: 2, stopped: 15 };

/** A library's imports show that it starts a worker that connects, and whether it asks if an upgrade is under way. */
export async function judgeWorkers({ new: { optionWords }, newServer }: Servers): Promise<Draft[]> {
  const lines = await fileSettings(newServer);
  if (realWorkers(optionWords, lines) === 0) return [];
  const findings: Draft[] = [];
  for (const library of parseList(realValue(optionWords, lines, 'shared_preload_libraries') ?? '')) {
    const path = CONNECTS_BRIEFLY.test(library) ? undefined : await findLibrary(newServer, library);
    const code = path && readFileSync(path);
    if (!code?.includes('BackgroundWorkerInitializeConnection') || code.includes('IsBinaryUpgrade')) continue;
    findings.push({
      kind: 'worker-holds-database',
      severity: 'warning',
      objectType: 'library',
      object: library,
      subject: library,
      message:
        'The new cluster preloads it, and it can run a worker that stays connected to a database. The upgrade fails if that is postgres or template1, which it must drop. Workers are off on the twin.',
      remedy: 'give the upgrade -O "-c max_worker_processes=0", here too.',
    });
  }
  return findings;
}

/** The tool turns synchronous_commit off on the command line, which a database's or a role's own setting beats. */
export async function judgeStandbyWaits({
  new: { optionWords },
  newServer,
  oldServer,
  databases,
  runOptions,
}: Servers): Promise<Draft[]> {
  const lines = await fileSettings(newServer);
  if (
    !realValue(optionWords, lines, 'synchronous_standby_names') ||
    realValue(optionWords, lines, 'max_wal_senders') === '0'
  )
    return [];
  const user = upgradeUser(runOptions.username);
  const waiting: DatabaseInfo[] = [];
  for (const database of databases.filter(isCopied)) {
    const stored = await storedSetting(oldServer, user, database.name, 'synchronous_commit');
    // The dump leaves out what is set for all roles in all databases.
    const isRestored = stored && (stored.holder.role !== null || stored.holder.database !== null);
    const value = (isRestored ? stored.value : undefined) ?? realValue(optionWords, [], 'synchronous_commit') ?? 'off';
    if (!isOff(value) && value.toLowerCase() !== 'local') waiting.push(database);
  }
  if (waiting.length === 0) return [];
  return [
    {
      kind: 'waits-for-standby',
      severity: 'error',
      objectType: 'setting',
      object: 'synchronous_standby_names',
      subject: 'synchronous_standby_names',
      message:
        "It is set on the new cluster, and synchronous_commit is on for the upgrade's own sessions, so the restore will wait for ever for a standby that cannot connect.",
      remedy: 'give the upgrade -O "-c synchronous_standby_names=", here too; or set it only after the upgrade.',
      related: waiting.map(({ name }) => `database ${name}`),
    },
  ];
}

/** A server stops only when its archiver has. We never run the command, so only signs of trouble make it a warning. */
export async function judgeArchiving(cluster: Cluster, server: Server): Promise<Draft[]> {
  const lines = await fileSettings(server);
  const value = (name: string): string | undefined => realValue(cluster.optionWords, lines, name);
  const name = ['archive_library', 'archive_command'].find(value);
  if (!name || isOff(value('archive_mode') ?? 'off')) return [];
  const sign = await signOfTrouble(cluster, server, name === 'archive_command' ? value(name) : undefined);
  const flag = cluster.name === 'old' ? '-o' : '-O';
  return [
    {
      kind: 'archiving-delays-stop',
      severity: sign ? 'warning' : 'notice',
      objectType: `${cluster.name} cluster`,
      object: cluster.configDir,
      subject: name,
      message: `Each time that the upgrade stops this server it waits for its ${name}, and it fails if a stop takes a minute. That was not tried here.${sign ? ` ${sign}.` : ''}`,
      remedy: `make sure that the archive works, or give the upgrade ${flag} "-c ${name}=", which leaves the segments waiting.`,
    },
  ];
}

async function signOfTrouble(
  { name, dataDir, isRunning }: Cluster,
  { session }: Server,
  command?: string,
): Promise<string | undefined> {
  const program = /^\s*([\w./-]+)(\s|$)/.exec(command ?? '')?.[1];
  const places = program?.includes('/') ? [dataDir] : (process.env.PATH ?? '').split(delimiter);
  const isShells = /^(exit|if|for|case|cd|set|exec|export|source|\.)$/.test(program ?? '');
  if (program && !isShells && !places.some((place) => existsSync(resolve(place, program))))
    return 'Its program was not found';
  if (
    (
      await session.rows(
        `select from pg_stat_archiver where last_failed_time > coalesce(last_archived_time, '-infinity')`,
      )
    ).length > 0
  )
    return 'Its last attempt failed';
  const statuses = attempt(() => readdirSync(join(findFile(dataDir, 'wal') ?? dataDir, 'archive_status'))) ?? [];
  const waiting = statuses.filter((file) => file.endsWith('.ready')).length;
  if (waiting > USUAL_BACKLOG[isRunning ? 'running' : 'stopped'])
    return `${count(waiting, 'segment waits', 'segments wait')} for the archive`;
  return name === 'new' ? 'The WAL of the whole restore will go to that archive' : undefined;
}
