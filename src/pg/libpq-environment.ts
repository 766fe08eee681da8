// How libpq reads its variables and files, so that we log in wherever psql does. An empty variable counts as unset.
import { readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity, type PeerCertificate, type SecureVersion } from 'node:tls';
import { attempt } from '../errors.js';

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
const TLS_VERSIONS: SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];
const SYSTEM_ROOTS = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt'];
const FIELD = String.raw`((?:\\.|[^:\\])*)`;
const PASSWORD_LINE = new RegExp(`^${Array(5).fill(FIELD).join(':')}`);
const OPEN_TO_OTHERS = 0o077;

function pathOf(variable: string, inHome: string): string {
  return process.env[variable] || join(process.env.HOME || (attempt(() => userInfo().homedir) ?? '/'), inHome);
}

const contentOf = (path: string): Buffer | undefined => attempt(() => readFileSync(path));

/** A line of the password file may name the server by any of `hosts`. */
export function findPassword(hosts: string[], port: number, database: string, user: string): string | undefined {
  if (process.env.PGPASSWORD) return process.env.PGPASSWORD;
  const path = pathOf('PGPASSFILE', '.pgpass');
  const stats = attempt(() => statSync(path));
  if (!stats?.isFile()) return undefined;
  if (stats.mode & OPEN_TO_OTHERS)
    throw new Error(`it asks for a password, and ${path} is not read while others have access to it (chmod 600)`);
  const lines = (contentOf(path)?.toString() ?? '').split(/\r*\n/).filter((line) => !line.startsWith('#'));
  const entries = lines.map((line) => PASSWORD_LINE.exec(line)?.slice(1) ?? []);
  const unescaped = (field: string | undefined): string | undefined => field?.replace(/\\(.)/g, '$1');
  const passwords = hosts.map((host) => {
    const sought = [host, String(port), database, user];
    return entries.find((fields) => sought.every((value, at) => fields[at] === '*' || unescaped(fields[at]) === value));
  });
  return unescaped(passwords.find(Boolean)?.[4]);
}

export function sslMode(): (typeof SSL_MODES)[number] {
  const { PGSSLMODE, PGREQUIRESSL, PGSSLROOTCERT } = process.env;
  const usual = PGREQUIRESSL?.startsWith('1') ? 'require' : PGSSLROOTCERT === 'system' ? 'verify-full' : 'prefer';
  const mode = SSL_MODES.find((each) => each === (PGSSLMODE || usual));
  if (!mode) throw new Error(`PGSSLMODE is "${PGSSLMODE}", and must be one of ${SSL_MODES.join(', ')}`);
  return mode;
}

export function tlsOptions(): ConnectionOptions {
  const { env } = process;
  const mode = sslMode();
  const ca =
    env.PGSSLROOTCERT === 'system'
      ? [env.SSL_CERT_FILE ?? '', ...SYSTEM_ROOTS].map(contentOf).find(Boolean)
      : contentOf(pathOf('PGSSLROOTCERT', '.postgresql/root.crt'));
  const cert =
    env.PGSSLCERTMODE === 'disable' ? undefined : contentOf(pathOf('PGSSLCERT', '.postgresql/postgresql.crt'));
  const versionOf = (name = ''): SecureVersion | undefined =>
    TLS_VERSIONS.find((version) => version.toLowerCase() === name.toLowerCase());
  return {
    ca,
    crl: ca && contentOf(pathOf('PGSSLCRL', '.postgresql/root.crl')),
    cert,
    key: cert && contentOf(pathOf('PGSSLKEY', '.postgresql/postgresql.key')),
    minVersion: versionOf(env.PGSSLMINPROTOCOLVERSION),
    maxVersion: versionOf(env.PGSSLMAXPROTOCOLVERSION),
    // Given a root certificate, libpq verifies the chain in every mode.
    rejectUnauthorized: ca !== undefined || mode.startsWith('verify'),
    checkServerIdentity: mode === 'verify-full' ? checkHost : () => undefined,
  };
}

/** libpq also finds an address where a certificate has a name, and Node does not. */
function checkHost(host: string, certificate: PeerCertificate): Error | undefined {
  const alternatives = certificate.subjectaltname?.split(', ') ?? [];
  const isCommonName = certificate.subject?.CN === host && !alternatives.some((name) => name.startsWith('IP Address:'));
  const isNamed = isIP(host) !== 0 && (isCommonName || alternatives.includes(`DNS:${host}`));
  return isNamed ? undefined : checkServerIdentity(host, certificate);
}
