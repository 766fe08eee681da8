// All that depends on the inside of `pg`. test/unit/driver.test.ts names each assumption.
import { Socket } from 'node:net';
import pg from 'pg';
import type { DatabaseName, Endpoint } from './endpoint.js';

const PROTOCOL_3_0 = 0x30000;
const CANCEL_REQUEST = 80_877_102;
const CANCEL_LIMIT_MS = 2000;

function startupPacket(user: string, database: DatabaseName, settings: Record<string, string>): Buffer {
  const fields = [
    'user',
    user,
    'database',
    database.nameBytes ?? database.name,
    ...Object.entries(settings).flat(),
    '',
  ];
  const body = fields.flatMap((field) => [typeof field === 'string' ? Buffer.from(field) : field, Buffer.alloc(1)]);
  const packet = Buffer.concat([Buffer.alloc(8), ...body]);
  packet.writeInt32BE(packet.length, 0);
  packet.writeInt32BE(PROTOCOL_3_0, 4);
  return packet;
}

/** The driver's own first packet can carry neither a name that is not UTF-8 nor another encoding. */
export function replaceStartup(
  { connection }: pg.Client,
  user: string,
  database: DatabaseName,
  settings: Record<string, string>,
): void {
  Object.assign(connection, { startup: () => connection.stream.write(startupPacket(user, database, settings)) });
}

/** Left to itself, the driver reads PGSSLNEGOTIATION even for a socket, and refuses over 100,000 rounds of SCRAM. */
export function loginOptions({ tls, isDirect, bindsChannel }: Endpoint): pg.ClientConfig {
  const options = {
    ssl: tls ?? false,
    sslnegotiation: tls && isDirect ? ('direct' as const) : ('postgres' as const),
    enableChannelBinding: bindsChannel,
    scramMaxIterations: 0,
  };
  return options;
}

/** The driver knows only PostgreSQL's name for a socket. Given a path, this one connects there whatever it is told. */
export function socketFor(path: string | undefined): Socket {
  const socket = new Socket();
  return path ? Object.assign(socket, { connect: () => Socket.prototype.connect.call(socket, path) }) : socket;
}

/** A server goes on with a query after its connection has closed. This asks it to stop, on a connection of its own. */
export function cancelQuery(client: pg.Client, { socket: path, host, port }: Endpoint): void {
  const { processID, secretKey } = client as pg.Client & { processID: number; secretKey: number };
  const packet = Buffer.alloc(16);
  for (const [at, field] of [packet.length, CANCEL_REQUEST, processID, secretKey].entries())
    packet.writeInt32BE(field, 4 * at);
  const socket = socketFor(path).on('error', () => {});
  socket.setTimeout(CANCEL_LIMIT_MS, () => socket.destroy());
  socket.connect(port, host).end(packet);
}

/** What is sent before this process next waits goes in one write, and wakes the server once. */
export function holdWrites({ connection: { stream } }: pg.Client): void {
  if (stream.writableCorked > 0) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}

/** The driver makes an Error of each refusal as it reads it. Most are answers, and a stack trace is most of their cost. */
export function readWithoutStacks({ connection: { stream } }: pg.Client): void {
  let limit = Error.stackTraceLimit;
  stream.prependListener('data', () => {
    limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 0;
  });
  stream.on('data', () => {
    Error.stackTraceLimit = limit;
  });
}

/** Sends a Parse for each text, a Describe for the last, and no Execute. The server stops at the first that it refuses. */
export function describeOnly(client: pg.Client, ...texts: string[]): Promise<pg.QueryResult> {
  return new Promise((resolve, reject) => {
    const query = new pg.Query('', (error, result) => (error ? reject(error) : resolve(result)));
    query.submit = (connection) => {
      for (const text of texts) connection.parse({ name: '', text, types: [] }, true);
      connection.describe({ type: 'S' }, true);
      connection.sync();
    };
    client.query(query);
  });
}
