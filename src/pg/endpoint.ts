import type { ConnectionOptions } from 'node:tls';

export interface Endpoint {
  /** A socket's folder, or a host. */
  host: string;
  port: number;
  /** The socket's full path: the driver knows only PostgreSQL's name for it. */
  socket?: string;
  user: string;
  password?: (database: string) => Promise<string | undefined>;
  tls?: ConnectionOptions;
  /** TLS starts at once, without asking the server first. */
  isDirect?: boolean;
  /** SCRAM is tied to the server's certificate, where the server offers that. */
  bindsChannel?: boolean;
  major: number;
  isLive: boolean;
  /** The user is no superuser, so the imposed settings and the role to take are stored with it. */
  carriesSettings?: boolean;
  /** Of a twin: see the imposed settings. */
  propagators?: string[];
}

export interface DatabaseName {
  name: string;
  /** The name's own bytes, which need not be UTF-8. */
  nameBytes?: Buffer;
}
