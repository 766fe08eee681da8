// A cluster as production has it. Bare clusters hide faults, so every feature is also tried on this one.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AS_OWNER, LabCluster, OWNER, ownedFolder } from '../../scripts/lab.js';
import { Pair } from './pair.js';

export const PRODUCTION = '15-gis 17-gis';

const script = (name) => readFileSync(new URL(`production/${name}`, import.meta.url), 'utf8');

const INITDB = ['-k', '--locale=C.UTF-8'];

const SETTINGS = {
  '10-memory.conf': ['shared_buffers = 64MB', 'work_mem = 8MB', 'max_connections = 60'],
  '20-statistics.conf': [
    `shared_preload_libraries = 'pg_stat_statements'`,
    'pg_stat_statements.track = all',
    'track_io_timing = on',
    `log_line_prefix = '%m [%p] %q%u@%d '`,
    'log_min_duration_statement = 5s',
  ],
  '30-replication.conf': [
    'wal_level = logical',
    'archive_mode = on',
    `archive_command = 'gzip -1 < %p > $HOME/archive/%f.gz'`,
  ],
  '40-tls.conf': ['ssl = on', `ssl_cert_file = '$HOME/server.crt'`, `ssl_key_file = '$HOME/server.key'`],
};

const ACCESS_RULES = `# TYPE  DATABASE     USER         ADDRESS       METHOD
local   all          ${OWNER.name}                   peer map=administrators
local   replication  replicator                 scram-sha-256
local   app,wiki     @clients.list              scram-sha-256
hostssl app          +shop_users  10.20.0.0/16  scram-sha-256
hostssl all          monitor      10.30.0.7/32  cert map=certificates
hostssl replication  replicator   10.20.1.0/24  scram-sha-256
host    all          all          all           reject
`;

const USER_MAPS = `administrators  ${OWNER.name}  ${OWNER.name}
administrators  root  ${OWNER.name}
certificates    /^(.*)\\.shop\\.example$  \\1
`;

export class Production {
  /** The old cluster and its standby are stopped, and the new cluster is as initdb left it. */
  static create(t) {
    const production = new Production();
    // Before the pair's own, which removes the folders.
    t.after(() => production.standby?.stop('immediate'));
    production.pair = Pair.create(t, { versions: PRODUCTION, initdb: INITDB, initdbNew: INITDB });
    production.configure();
    production.load();
    return production;
  }

  write(path, text) {
    writeFileSync(path, text.replaceAll('$HOME', this.pair.home), { mode: 0o600 });
    chownSync(path, OWNER.uid, OWNER.gid);
    return path;
  }

  run(program, args, password) {
    const { old, home } = this.pair;
    const options = { ...AS_OWNER, cwd: home, env: { ...old.env, PGPASSWORD: password }, stdio: 'pipe' };
    return [program.includes('/') ? program : join(old.bindir, program), args, options];
  }

  configure() {
    const { old, home } = this.pair;
    for (const name of ['archive', 'history']) ownedFolder(join(home, name));
    const key = ['-newkey', 'rsa:2048', '-nodes', '-keyout', 'server.key', '-out', 'server.crt'];
    execFileSync(...this.run('/usr/bin/openssl', ['req', '-x509', ...key, '-subj', '/CN=db.shop.example']));
    const includes = ownedFolder(join(old.dataDir, 'conf.d'));
    for (const [name, lines] of Object.entries(SETTINGS)) this.write(join(includes, name), `${lines.join('\n')}\n`);
    old.configure(`include_dir = 'conf.d'`);
    this.write(old.file('hba'), ACCESS_RULES);
    this.write(old.file('ident'), USER_MAPS);
    this.write(join(old.dataDir, 'clients.list'), 'shop_app, analyst\nmonitor\n');
  }

  load() {
    const { old, home } = this.pair;
    old.whileRunning(() => {
      old.sql(script('schema.sql').replaceAll('$HOME', home));
      old.sql(
        `alter system set random_page_cost = 1.1; alter system set idle_in_transaction_session_timeout = '10min'`,
      );
    });
    // The fail-over: this cluster was a standby, and is on its second timeline.
    this.write(join(old.dataDir, 'standby.signal'), '');
    old.whileRunning(() => {
      old.must('ctl', ['promote', '-D', old.dataDir]);
      old.sql(`select from pg_create_logical_replication_slot('warehouse', 'pgoutput')`);
      this.makeStandby();
      execFileSync(...this.pgbench(['-t', '10', '-f', this.script('shopping.sql')]));
      execFileSync(...this.pgbench(['-t', '2', '-f', this.script('importing.sql')]));
      old.sql(`set role analyst; set search_path = reports, sales, public; select count(*) from open_orders where total > 100;
        set role monitor; select datname, xact_commit from pg_stat_database; select state, count(*) from pg_stat_activity group by 1;
        select query, calls from pg_stat_statements order by total_exec_time desc limit 5`);
    });
  }

  makeStandby() {
    const { old, home } = this.pair;
    this.standby = new LabCluster(old.bindir, join(home, 'standby'), home, 5503);
    const places = ['-D', this.standby.dataDir, '-T', `${home}/history=${home}/standby-history`];
    const streaming = ['-U', 'replicator', '--write-recovery-conf', '--create-slot', '--slot=standby'];
    const args = [...old.connection, ...places, ...streaming, '--checkpoint=fast', '--no-sync'];
    execFileSync(...this.run('pg_basebackup', args, 'replicator secret'));
  }

  script(name) {
    return this.write(join(this.pair.home, name), script(name));
  }

  pgbench(args) {
    return this.run('pgbench', [...this.pair.old.connection, '-U', 'shop_app', '-n', ...args, 'app'], 'app secret');
  }

  /** Starts the old server, its standby, and the application. The result ends the application, which must have had no error. */
  goLive(t) {
    this.pair.old.start();
    this.standby.start();
    const clients = [
      ['-c', '2', '-R', '20', '-f', this.script('shopping.sql')],
      ['-R', '2', '-f', this.script('importing.sql')],
    ].map((args) => {
      const child = spawn(...this.pgbench([...args, '-T', '3600']));
      t.after(() => child.kill('SIGKILL'));
      const client = { child, ended: once(child, 'close'), output: '' };
      for (const stream of [child.stdout, child.stderr]) {
        stream.on('data', (text) => {
          client.output += text;
        });
      }
      return client;
    });
    return async () => {
      // Its own signal for "time is up".
      for (const { child } of clients) child.kill('SIGALRM');
      for (const client of clients) {
        assert.equal((await client.ended)[0], 0, client.output);
        assert.match(client.output, /actually processed: [1-9][\s\S]*failed transactions: 0 /);
      }
    };
  }
}
