import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { ClusterFiles } from '../cluster/cluster.js';
import { readControlData } from '../cluster/control-data.js';
import { createThrowawayCluster, throwawayFiles } from '../cluster/initdb.js';
import { commandOf, type Installation } from '../cluster/installation.js';
import { findListeners } from '../cluster/listeners.js';
import { asServerOptions, findSocket, privateSettings, reasonInLog } from '../cluster/server.js';
import { attempt } from '../errors.js';
import type { Endpoint } from '../pg/endpoint.js';
import { Session, withSession } from '../pg/session.js';
import { FILE_NAMES, findFile } from '../system/names.js';
import { lastWords, runOrThrow, runProgram } from '../system/programs.js';
import { type KeptRuntime, socketFolder } from '../system/runtime.js';
import { shellLine } from '../text.js';

export const INSTALL_USER = 'doctor';

/** A database, and the settings at login that put a session in its mode. */
export interface SpecimenDatabase {
  database: string;
  settings?: Record<string, string>;
}

export const HOME: SpecimenDatabase = { database: 'postgres' };

/** A throwaway cluster. It is started as users start one, since upgrade mode would refuse to create a type. */
export class Specimen {
  readonly files: ClusterFiles;

  constructor(
    readonly runtime: KeptRuntime,
    readonly installation: Installation,
    name: 'old' | 'new',
    folder: string,
  ) {
    this.files = { ...throwawayFiles(runtime, installation, join(folder, name)), name };
  }

  async create(): Promise<string> {
    const { runtime, installation, files } = this;
    const template = { encoding: 'UTF8', collate: 'C', ctype: 'C', provider: 'c', providerLocale: null };
    const traits = { installUser: INSTALL_USER, template, hasChecksums: false, walSegmentBytes: 16 * 2 ** 20 };
    await createThrowawayCluster(runtime, installation, traits, files.dataDir);
    const { state, catalogVersion, walSegmentBytes, systemId } = await readControlData(
      runtime,
      installation,
      files.dataDir,
    );
    if (state !== 'shut down') throw new Error(`the state of a fresh cluster is "${state}"`);
    if (!catalogVersion || !walSegmentBytes || !systemId)
      throw new Error('the control data lacks the catalog version, the size of a WAL segment or the system identifier');
    return `catalog version ${catalogVersion}`;
  }

  async start(): Promise<string> {
    const { runtime, installation, files } = this;
    files.listeners ??= await findListeners(runtime, files);
    const options = shellLine(asServerOptions({ ...privateSettings(runtime, files), fsync: 'off' }));
    const log = `${files.dataDir}.log`;
    const command = commandOf(installation, 'ctl', ['start', '-w', '-D', files.dataDir, '-l', log, '-o', options]);
    const started = await runProgram(runtime, command);
    if (!started.ok) throw new Error(attempt(() => reasonInLog(readFileSync(log, 'utf8'))) ?? lastWords(started));
    return `by ${basename(command.file)}`;
  }

  async stop(): Promise<void> {
    await runOrThrow(
      this.runtime,
      commandOf(this.installation, 'ctl', ['stop', '-w', '-m', 'fast', '-D', this.files.dataDir]),
    );
  }

  /** While it runs, since only then is there a pid file. */
  fileNames(): string {
    const { dataDir } = this.files;
    const roles = Object.keys(FILE_NAMES) as (keyof typeof FILE_NAMES)[];
    const found = roles.map((role) => findFile(dataDir, role) ?? findFile(join(dataDir, 'global'), role));
    const missing = roles.filter((_, at) => !found[at]).map((role) => FILE_NAMES[role].join(' or '));
    if (missing.length > 0)
      throw new Error(
        `there is no ${missing.join(', and no ')}; the folder holds ${readdirSync(dataDir).sort().join(' ')}`,
      );
    return found.map((path = '') => basename(path)).join(' ');
  }

  get endpoint(): Endpoint {
    const { port, name } = this.files;
    const host = socketFolder(this.runtime, name);
    const socket = findSocket(host, port);
    if (!socket) throw new Error(`no socket of port ${port} is among ${readdirSync(host).sort().join(' ')}`);
    return { host, socket, port, user: INSTALL_USER, major: this.installation.version.major, isLive: false };
  }

  inSession<Result>(
    { database, settings }: SpecimenDatabase,
    use: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    return withSession(Session.open(this.runtime, this.endpoint, { name: database }, { settings }), use);
  }

  /** Runs one statement through the installation's own client, and returns its complaint if there is one. */
  async refuses({ database, settings = {} }: SpecimenDatabase, statement: string): Promise<string | undefined> {
    const { host, port } = this.endpoint;
    const statements = [...Object.entries(settings).map(([name, value]) => `set ${name} = '${value}'`), statement];
    const login = ['-X', '-w', '-h', host, '-p', String(port), '-U', INSTALL_USER, '-d', database];
    const command = commandOf(this.installation, 'client', [...login, ...statements.flatMap((text) => ['-c', text])]);
    const finished = await runProgram(this.runtime, command);
    return finished.ok ? undefined : (/ERROR:\s*(.*)/.exec(finished.stderr)?.[1] ?? lastWords(finished));
  }
}
