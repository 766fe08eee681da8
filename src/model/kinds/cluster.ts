import type { KindRows } from './row.js';

/** A whole cluster, its settings and its surroundings. */
export const CLUSTER_KINDS = {
  crashed: { title: 'A cluster was not shut down cleanly', stage: 'stops-upgrade' },
  standby: { title: 'A cluster is a standby', stage: 'stops-upgrade' },
  'pid-file-in-the-way': { title: 'A stale pid file is in the way', stage: 'stops-upgrade' },
  'same-programs': { title: 'Old and new are the same programs', stage: 'to-decide' },
  'cluster-mismatch': {
    title: 'The new cluster was made differently',
    stage: 'stops-upgrade',
    toolComplaints: [
      [/checksum/, /checksums/],
      [/controldata .*(do not match|invalid)/, /size|alignment|segment|Maximum|Size|storage/],
      [/(encodings|values|providers) for database .* do not match/, /encoding|lc_|locale/],
      [/not the install user|role ".*" does not exist/, /install user/],
    ],
  },
  'not-install-user': {
    title: 'The upgrade must run as the install user',
    stage: 'stops-upgrade',
    toolComplaints: [[/not the install user|role ".*" does not exist/]],
  },
  'release-path': { title: 'The upgrade skips LightDB releases', stage: 'to-decide' },
  'prepared-transaction': {
    title: 'A prepared transaction is open',
    stage: 'stops-upgrade',
    toolComplaints: [[/prepared transactions/]],
  },
  'connection-flag': {
    title: 'A database allows or refuses connections wrongly',
    stage: 'stops-upgrade',
    toolFile: /^databases_/,
    toolComplaints: [[/must (not )?allow connections|datallowconn/]],
  },
  'invalid-database': {
    title: 'A database is half dropped',
    stage: 'stops-upgrade',
    toolFile: /^databases_/,
    toolComplaints: [[/invalid database/]],
  },
  'template-flag': {
    title: 'template1 is not marked as a template',
    stage: 'stops-upgrade',
    restoreError: /cannot drop a template|already exists/,
  },
  'line-break-in-name': { title: 'A database has a line break in its name', stage: 'stops-upgrade' },
  'role-in-new-cluster': {
    title: 'The new cluster already has a role',
    stage: 'stops-upgrade',
    toolComplaints: [[/Only the install user can be defined/]],
  },
  'database-in-new-cluster': {
    title: 'The new cluster already has a database',
    stage: 'stops-upgrade',
    explains: /^database (OID \d+ is already in use|".*" already exists)/,
  },
  'table-in-new-cluster': {
    title: 'The new cluster already has a table',
    stage: 'stops-upgrade',
    toolComplaints: [[/New cluster database .* is not empty/]],
  },
  'tablespace-folder-exists': {
    title: 'A tablespace already has a folder for the new version',
    stage: 'stops-upgrade',
    explains: /already in use as a tablespace/,
    toolComplaints: [[/tablespace directory already exists/]],
  },
  'same-catalog-version': {
    title: 'Tablespaces cannot be upgraded within one catalog version',
    stage: 'stops-upgrade',
    explains: /already in use as a tablespace/,
    toolComplaints: [[/same system catalog version/]],
  },
  'replication-setting': {
    title: 'The new cluster is not set up for logical replication',
    stage: 'stops-upgrade',
    toolComplaints: [[/wal_level|max_replication_slots|max_active_replication_origins/]],
  },
  'slot-state': {
    title: 'A logical slot cannot be carried over',
    stage: 'stops-upgrade',
    toolFile: /^invalid_logical_slots/,
  },
  'subscription-state': {
    title: 'A subscription cannot be carried over',
    stage: 'stops-upgrade',
    toolFile: /^subs_invalid/,
  },
  'rejected-setting': { title: 'The new server refuses a setting', stage: 'stops-upgrade' },
  'privileges-on-setting': { title: 'Privileges are granted on a removed setting', stage: 'stops-upgrade' },
  'session-role': {
    title: "A role setting takes away the upgrade's rights",
    stage: 'stops-upgrade',
    explains: /permission denied|must be /,
  },
  'missing-preload': { title: 'A preloaded library is missing', stage: 'breaks-afterwards' },
  'rejected-in-file': { title: 'The new server refuses a line of the old configuration', stage: 'to-decide' },
  'alter-system': { title: 'ALTER SYSTEM settings are not carried over', stage: 'to-decide' },
  'setting-of-last-start': {
    title: 'The upgrade will start a server without a setting that it last ran with',
    stage: 'to-decide',
  },
  'start-needs-setting': {
    title: 'The old server cannot start without a setting that it last ran with',
    stage: 'stops-upgrade',
  },
  slot: { title: 'A replication slot will be lost', stage: 'to-decide' },
  origin: { title: 'A replication origin will be lost', stage: 'to-decide' },
  subscription: { title: 'A subscription will lose its state', stage: 'to-decide' },
  'md5-password': { title: 'An MD5 password will stop working', stage: 'to-decide' },
  'setting-for-all-roles': { title: 'ALTER ROLE ALL settings are not carried over', stage: 'to-decide' },
  'extension-update': { title: 'An extension can be updated', stage: 'afterwards' },
  'next-steps': { title: 'Work is left for after the upgrade', stage: 'afterwards' },
  refused: { title: 'The upgrade tool refuses', stage: 'stops-upgrade' },
  'tool-warning': { title: 'The upgrade tool warns', stage: 'to-decide' },
  'server-will-not-start': { title: 'The upgrade tool cannot start a server', stage: 'stops-upgrade' },
  'cannot-log-in': { title: 'The upgrade tool cannot log in', stage: 'stops-upgrade' },
} satisfies KindRows;
