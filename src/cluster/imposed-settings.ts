// Every setting that we force on a server or a session. Each is a way to pass wrongly, so each says what it can hide.
import { join } from 'node:path';
import type { CarriedSetting } from './last-start.js';

/**
 * - `private`: a server that we start, on a real cluster or on the twin.
 * - `tool`: the servers that the upgrade tool starts on the real clusters, for `--check`.
 * - `twin`: every server of the twin, the upgrade tool's too.
 * - `twin-tool`: the upgrade tool's connections to the twin.
 * - `session`: our connections. Settings sent at login beat those of the database and the role.
 * - `program`: the connections of the upgrade tool's check to a running server, and of the dumps and restores that we run.
 */
export type Target = 'private' | 'tool' | 'twin' | 'twin-tool' | 'session' | 'program';

export interface Circumstances {
  major: number;
  isLive?: boolean;
  isTwin?: boolean;
  port?: number;
  /** Private to the server: for its socket, its authentication file and whatever it would write outside its cluster. */
  folder?: string;
  carried?: CarriedSetting[];
  /** The settings of a fork's or a library's own listeners. */
  listeners?: string[];
  walSegmentBytes?: number;
  /** Of the twin: it has no seal. */
  isUnsealed?: boolean;
  /** Of the twin: the settings by which an extension passes commands on to worker nodes. */
  propagators?: string[];
  /** Of the twin: the real server's max_connections plus its max_worker_processes. */
  backends?: number;
  /** Of the twin: its lock table may have to grow into spare shared memory. */
  needsAllMemory?: boolean;
}

interface Imposition {
  on: Target[];
  /** The first major that has these settings, and the first that no longer does. */
  since?: number;
  until?: number;
  values: Record<string, string> | ((circumstances: Circumstances) => Record<string, string>);
  why: string;
  /** What it can hide, and the rule that stands in for it. */
  hides: string;
}

export const PRIVATE_HBA_FILE = 'hba.conf';

const SERVERS: Target[] = ['private', 'tool', 'twin'];
const NOTHING = 'Nothing that an upgrade depends on.';
const SHOWN_BY_THE_TOOL = "A wrong value. The upgrade tool's servers do not get it, so they show that.";

const NO_ARCHIVING = {
  why: 'We archive nothing. Not archive_mode=off: that would recycle WAL that is still waiting for the archive.',
  hides: 'An archive command that fails or hangs, and so delays a stop: see the kind archiving-delays-stop.',
};
const SLOTS_ARE_KEPT = {
  why: 'Our checkpoints must not invalidate a replication slot.',
  hides: 'A value that a start in upgrade mode refuses: see the kind start-refuses-setting.',
};
const NO_TIME_OUT = {
  why: "Our own limits apply, and not the database's.",
  hides: 'A time-out that ends the upgrade. The twin has it.',
};
const LITTLE_WAL = {
  why: 'The scratch folder is small.',
  hides: 'The room for WAL, which the storage check reserves.',
};

const allSetTo = (value: string, names: string[] = []): Record<string, string> =>
  Object.fromEntries(names.map((name) => [name, value]));

const IMPOSED: Imposition[] = [
  {
    on: ['private', 'tool'],
    values: ({ carried = [] }) => Object.fromEntries(carried.map(({ name, value }) => [name, value])),
    why: 'The cluster last ran with these, and a start without them loses WAL or commit timestamps: see last-start.ts.',
    hides: 'That the real upgrade starts it without them: see the kinds setting-of-last-start and start-needs-setting.',
  },
  {
    on: ['tool'],
    values: ({ isLive }): Record<string, string> =>
      isLive ? { port: 'lt_upgrade_check_never_starts_a_live_cluster' } : {},
    why: 'The tool tries to start the old server to learn whether it runs. With this value a server exits before it opens a file.',
    hides: 'Nothing: the running server is checked as it is.',
  },
  {
    on: ['private', 'tool'],
    values: ({ folder = '' }) => ({ external_pid_file: join(folder, 'pid') }),
    why: "A server deletes that file when it stops, and a copied settings file names production's.",
    hides: 'A file that cannot be written, which a server only mentions.',
  },
  {
    on: ['private', 'tool'],
    until: 15,
    values: ({ folder = '' }) => ({ stats_temp_directory: folder }),
    why: "A copied settings file names production's folder, whose files a server overwrites and deletes.",
    hides: 'A folder that cannot be written, which a server only mentions.',
  },
  {
    on: SERVERS,
    values: { max_worker_processes: '0', max_logical_replication_workers: '0' },
    why: 'Schedulers, subscriptions and fail-over agents are all background workers, and must not act.',
    hides: 'A worker that holds a database which the restore drops: see the kind worker-holds-database.',
  },
  {
    on: SERVERS,
    values: ({ listeners }) => allSetTo('', listeners),
    why: "A fork or a library may have a second listener, and neither we nor the upgrade tool's start would close it.",
    hides: 'An address that the real upgrade cannot listen on.',
  },
  {
    on: ['twin', 'twin-tool', 'session', 'program'],
    values: ({ propagators }) => allSetTo('off', propagators),
    why: "A coordinator's twin would pass our commands on to the real workers. Sent at login, it beats a stored value.",
    hides: 'What a worker would refuse. Each worker is a cluster to be checked on its own.',
  },
  { on: SERVERS, values: { archive_command: '' }, ...NO_ARCHIVING },
  { on: SERVERS, since: 15, values: { archive_library: '' }, ...NO_ARCHIVING },
  { on: ['private', 'tool'], since: 13, values: { max_slot_wal_keep_size: '-1' }, ...SLOTS_ARE_KEPT },
  { on: ['private', 'tool'], since: 18, values: { idle_replication_slot_timeout: '0' }, ...SLOTS_ARE_KEPT },
  {
    on: ['private', 'tool'],
    values: { 'pg_stat_statements.save': 'off', 'lt_stat_statements.save': 'off' },
    why: 'The saved statements are then neither loaded nor rewritten, so no start of ours can lose one.',
    hides: NOTHING,
  },
  {
    on: ['session', 'program'],
    values: { 'pg_stat_statements.track': 'none', 'lt_stat_statements.track': 'none' },
    why: "Our statements must not crowd out those that a live server remembers, or pass for the application's.",
    hides: 'Our statements, from those statistics. The log has them.',
  },
  {
    on: ['private', 'tool', 'session', 'program'],
    since: 17,
    values: { event_triggers: 'off' },
    why: "A login trigger is a user's code.",
    hides: 'A login trigger that refuses the upgrade tool. It fires on a sealed twin.',
  },
  {
    on: ['twin', 'twin-tool'],
    since: 17,
    values: ({ isUnsealed }): Record<string, string> => (isUnsealed ? { event_triggers: 'off' } : {}),
    why: "A login trigger would run as the upgrade tool's superuser, and only the seal can keep that in.",
    hides: 'A login trigger that refuses the upgrade tool. The verdict is then "not proved".',
  },
  {
    on: [...SERVERS, 'session'],
    values: { lc_messages: 'C' },
    why: 'We read the messages.',
    hides: 'A locale that the system lacks.',
  },
  {
    on: ['tool', 'twin', 'session', 'program'],
    values: { jit: 'off' },
    why: 'It only slows catalog queries down.',
    hides: 'A JIT that is broken.',
  },
  {
    on: ['private'],
    values: ({ port, folder = '' }) => ({
      port: String(port),
      listen_addresses: '',
      unix_socket_directories: folder,
      unix_socket_permissions: '0700',
      unix_socket_group: '',
      hba_file: join(folder, PRIVATE_HBA_FILE),
    }),
    why: 'Only this account can reach the server, and it needs no password.',
    hides: SHOWN_BY_THE_TOOL,
  },
  {
    on: ['private'],
    values: ({ isTwin }): Record<string, string> => (isTwin ? {} : { shared_buffers: '32MB' }),
    why: 'It starts quickly beside the other servers.',
    hides: SHOWN_BY_THE_TOOL,
  },
  {
    on: ['private'],
    values: { autovacuum: 'off', restart_after_crash: 'off', log_line_prefix: '' },
    why: 'It does nothing by itself.',
    hides: SHOWN_BY_THE_TOOL,
  },
  {
    on: ['private', 'twin'],
    values: { ssl: 'off', huge_pages: 'off' },
    why: "Certificates are not copied, and huge pages are production's.",
    hides: "A start that fails for either. The upgrade tool's check on the real clusters has both.",
  },
  {
    on: ['private', 'twin'],
    values: { synchronous_standby_names: '' },
    why: 'No standby can connect, so a commit would wait for ever.',
    hides: 'That the real restore waits so too: see the kind waits-for-standby.',
  },
  {
    on: ['private', 'twin'],
    values: { logging_collector: 'off', log_destination: 'stderr', log_min_messages: 'warning', log_statement: 'none' },
    why: 'We read the reason for a failed start, and write nothing in the log folder.',
    hides: "A log folder that cannot be written. The upgrade tool's check on the real clusters uses it.",
  },
  {
    on: ['twin'],
    values: { archive_mode: 'off' },
    ...NO_ARCHIVING,
    why: 'Nothing of the twin may reach an archive, or wait for one.',
  },
  {
    on: ['twin'],
    values: { fsync: 'off' },
    why: 'The twin need not outlive a crash.',
    hides: 'The time of the last flush, which the estimate adds.',
  },
  {
    on: ['twin'],
    values: ({ walSegmentBytes = 0 }) => {
      const size = `${Math.max(32, (2 * walSegmentBytes) / 2 ** 20)}MB`;
      return {
        min_wal_size: size,
        max_wal_size: size,
        wal_init_zero: 'off',
        wal_recycle: 'off',
        checkpoint_warning: '0',
      };
    },
    ...LITTLE_WAL,
  },
  {
    on: ['twin'],
    values: ({ backends }) => ({ max_connections: String(backends) }),
    why: 'The lock table is sized for workers too, and keeps its size without them.',
    hides: 'Too few connections for the jobs of -j.',
  },
  {
    on: ['twin'],
    values: ({ needsAllMemory }): Record<string, string> => (needsAllMemory ? {} : { shared_buffers: '128MB' }),
    why: 'It runs beside the real servers, and must not take their memory.',
    hides: "A size that the system refuses. The upgrade tool's check on the real clusters has it.",
  },
  { on: ['twin'], until: 13, values: { wal_keep_segments: '0' }, ...LITTLE_WAL },
  { on: ['twin'], since: 13, values: { wal_keep_size: '0' }, ...LITTLE_WAL },
  { on: ['twin'], since: 17, values: { summarize_wal: 'off' }, ...LITTLE_WAL },
  {
    on: ['session'],
    values: {
      application_name: 'lt_upgrade_check',
      role: 'none',
      default_transaction_read_only: 'on',
      default_transaction_isolation: 'read committed',
      session_preload_libraries: '',
      local_preload_libraries: '',
    },
    why: 'A session of ours can be told from others, changes nothing and loads nothing.',
    hides:
      "A stored role or library that stops the upgrade's own sessions: see the kinds session-role and missing-preload.",
  },
  {
    on: ['session'],
    values: {
      search_path: 'pg_catalog',
      row_security: 'off',
      standard_conforming_strings: 'on',
      quote_all_identifiers: 'off',
      array_nulls: 'on',
      transform_null_equals: 'off',
      check_function_bodies: 'on',
      exit_on_error: 'off',
      client_min_messages: 'error',
    },
    why: 'Our queries mean the same in every database.',
    hides: "How stored code is read. Its sessions get the routine's own search_path and string syntax back.",
  },
  {
    on: ['session'],
    values: { statement_timeout: '10min', lock_timeout: '5s', idle_in_transaction_session_timeout: '0' },
    ...NO_TIME_OUT,
  },
  {
    on: ['session'],
    values: ({ isLive }): Record<string, string> => (isLive ? { lock_timeout: '500ms', deadlock_timeout: '10ms' } : {}),
    why: "In a deadlock with production's DDL we must be the one to give way, before its own session looks after 1 s.",
    hides: NOTHING,
  },
  { on: ['session'], since: 14, values: { idle_session_timeout: '0' }, ...NO_TIME_OUT },
  { on: ['session'], since: 17, values: { transaction_timeout: '0' }, ...NO_TIME_OUT },
  {
    on: ['session'],
    values: { track_counts: 'off', max_parallel_workers_per_gather: '0', work_mem: '16MB' },
    why: 'We take little of a live server, and leave its statistics alone.',
    hides: NOTHING,
  },
  {
    on: ['session'],
    values: ({ isLive }): Record<string, string> => (isLive ? {} : { log_min_messages: 'fatal' }),
    why: 'Every question to the parser ends in an error, and only we read the log of a server that we started.',
    hides: NOTHING,
  },
];

export function imposedOn(target: Target, circumstances: Circumstances): Record<string, string> {
  const { major } = circumstances;
  return Object.fromEntries(
    IMPOSED.filter(
      ({ on, since = 0, until = Number.POSITIVE_INFINITY }) => on.includes(target) && major >= since && major < until,
    ).flatMap(({ values }) => Object.entries(typeof values === 'function' ? values(circumstances) : values)),
  );
}
