// Real clusters for the tests, the demo and the benchmark.
import { type SpawnSyncReturns, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  appendFileSync,
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { userInfo } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { libraryFolders, programOf } from '../src/cluster/installation.js';
import { attempt } from '../src/errors.js';
import { findFile, type ProgramRole } from '../src/system/names.js';
import { isRoot } from '../src/system/owner.js';
import { openCache } from './toolchains/index.js';
import { run } from './toolchains/shell.js';

export const LAUNCHER = fileURLToPath(new URL('../bin/lt_upgrade_check', import.meta.url));

function accountNamed(name: string): { name: string; uid: number; gid: number } {
  return { name, uid: Number(run('id', ['-u', name])), gid: Number(run('id', ['-g', name])) };
}

/** No server runs as root, so under root the clusters belong to another account. */
export const OWNER = isRoot()
  ? accountNamed(spawnSync('id', ['postgres']).status === 0 ? 'postgres' : 'nobody')
  : accountNamed(userInfo().username);
export const AS_OWNER = isRoot() ? { uid: OWNER.uid, gid: OWNER.gid } : {};
export const BARE_ENV = { PATH: process.env.PATH, LANG: 'C.UTF-8' };

export function ownedFolder(path: string): string {
  mkdirSync(path, { recursive: true, mode: 0o700 });
  chownSync(path, OWNER.uid, OWNER.gid);
  return path;
}

export function newHome(prefix: string, parent = '/tmp'): string {
  const home = ownedFolder(mkdtempSync(join(parent, prefix)));
  chmodSync(home, 0o755);
  return home;
}

const answers = new Map<string, string>();

export class LabCluster {
  /** Values that `create` puts in the place of initdb's. */
  sizes: Record<string, string> = {};
  /** How long one of its programs may run. */
  timeoutMs?: number;
  /** Added to its programs' environment. */
  variables: NodeJS.ProcessEnv = {};

  constructor(
    readonly bindir: string,
    public dataDir: string,
    /** Holds its socket and its log. */
    readonly home: string,
    readonly port: number,
  ) {}

  get env(): NodeJS.ProcessEnv {
    const libraries =
      basename(programOf(this, 'server')) === 'lightdb'
        ? { LD_LIBRARY_PATH: libraryFolders(this.bindir).join(':') }
        : {};
    return { ...BARE_ENV, ...libraries, HOME: this.home, PGCLIENTENCODING: 'UTF8', ...this.variables };
  }

  exec(role: ProgramRole, args: string[], input = ''): SpawnSyncReturns<string> {
    return spawnSync(programOf(this, role), args, {
      ...AS_OWNER,
      cwd: this.home,
      env: this.env,
      input,
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
      timeout: this.timeoutMs,
    });
  }

  must(role: ProgramRole, args: string[], input = ''): string {
    const { status, stdout, stderr, error } = this.exec(role, args, input);
    if (status !== 0) throw new Error(`${role} failed: ${stderr || stdout || error}`);
    return stdout.trim();
  }

  /** What a program says about itself, asked once. */
  ask(role: ProgramRole, option: string): string {
    const key = `${this.bindir} ${role} ${option}`;
    const answer = answers.get(key) ?? this.must(role, [option]);
    answers.set(key, answer);
    return answer;
  }

  /** Copying a cluster that initdb made once is several times faster than running it again. */
  create(options: string[] = []): this {
    const version = this.ask('server', '--version');
    const keepsChecksumsOff =
      Number(/ (\d+)/.exec(version)?.[1]) >= 18 && !options.includes('-k') ? ['--no-data-checksums'] : [];
    const args = ['-N', '-A', 'trust', '-E', 'UTF8', '--locale=C', ...keepsChecksumsOff, ...options];
    const template = join(
      ownedFolder(join(openCache(), 'templates')),
      createHash('sha256').update(`${this.bindir} ${version} ${args}`).digest('hex').slice(0, 16),
    );
    if (!existsSync(template)) {
      const draft = `${template}.${process.pid}`;
      this.must('initdb', [...args, '-D', draft]);
      // Another test process may get there first.
      attempt(() => renameSync(draft, template));
      rmSync(draft, { recursive: true, force: true });
    }
    rmSync(this.dataDir, { recursive: true, force: true });
    run('cp', ['-a', template, this.dataDir]);
    for (const [name, value] of Object.entries(this.sizes)) {
      const text = readFileSync(this.file('settings'), 'utf8');
      writeFileSync(this.file('settings'), text.replace(new RegExp(`^#?${name} = \\S+`, 'm'), `${name} = ${value}`));
    }
    return this;
  }

  file(role: Parameters<typeof findFile>[1]): string {
    return findFile(this.dataDir, role) ?? '';
  }

  configure(...lines: string[]): void {
    appendFileSync(this.file('settings'), `${lines.join('\n')}\n`);
  }

  start(options = ''): void {
    const settings = `-p ${this.port} -k ${this.home} -c listen_addresses= -c fsync=off ${options}`;
    this.must('ctl', ['start', '-D', this.dataDir, '-l', join(this.home, `${this.port}.log`), '-o', settings]);
  }

  stop(mode = 'fast'): void {
    if (findFile(this.dataDir, 'pid')) this.exec('ctl', ['stop', '-D', this.dataDir, '-m', mode]);
  }

  get isRunning(): boolean {
    return this.file('pid') !== '' && this.exec('ctl', ['status', '-D', this.dataDir]).status === 0;
  }

  get state(): string | undefined {
    return /cluster state: *(.*)/.exec(this.must('controldata', [this.dataDir]))?.[1];
  }

  get connection(): string[] {
    return ['-h', this.home, '-p', String(this.port)];
  }

  trySql(text: string, database = 'app', more: string[] = []): SpawnSyncReturns<string> {
    return this.exec('client', ['-XqAt', '-v', 'ON_ERROR_STOP=1', ...this.connection, '-d', database, ...more], text);
  }

  sql(text: string, database = 'app', more: string[] = []): string {
    const { status, stdout, stderr } = this.trySql(text, database, more);
    if (status !== 0) throw new Error(`the SQL failed: ${stderr}`);
    return stdout.trim();
  }

  whileRunning<Result>(use: () => Result, options = ''): Result {
    this.start(options);
    try {
      return use();
    } finally {
      this.stop();
    }
  }
}

export class LabPair {
  readonly old: LabCluster;
  readonly new: LabCluster;

  constructor(
    oldBindir: string,
    newBindir: string,
    readonly home: string,
  ) {
    this.old = new LabCluster(oldBindir, join(home, 'old'), home, 5501);
    this.new = new LabCluster(newBindir, join(home, 'new'), home, 5502);
  }

  get flags(): string[] {
    return ['-b', this.old.bindir, '-B', this.new.bindir, '-d', this.old.dataDir, '-D', this.new.dataDir];
  }

  /** The real upgrade tool. Its output is followed by the errors in its logs. */
  upgrade(...options: string[]): { ok: boolean; output: string } {
    const { status, stdout, stderr } = this.new.exec('upgrade', [...this.flags, ...options]);
    const folders = [this.home, join(this.new.dataDir, 'pg_upgrade_output.d')].filter(
      (folder) => status !== 0 && existsSync(folder),
    );
    const logs = folders.flatMap((folder) =>
      readdirSync(folder, { recursive: folder !== this.home, encoding: 'utf8' })
        .filter((name) => /_upgrade_.*\.log$/.test(name))
        .map((name) => join(folder, name)),
    );
    const errors = logs.flatMap((log) => readFileSync(log, 'utf8').match(/(ERROR|FATAL|PANIC): .*/g) ?? []);
    return { ok: status === 0, output: [stdout, stderr, ...errors].join('\n') };
  }

  /** Flushing is most of the time of a small upgrade, and only later tools can skip it. */
  get noSync(): string[] {
    return this.new.ask('upgrade', '--help').includes('--no-sync') ? ['--no-sync'] : [];
  }

  remove(): void {
    for (const cluster of [this.old, this.new]) cluster.stop('immediate');
    rmSync(this.home, { recursive: true, force: true });
  }
}
