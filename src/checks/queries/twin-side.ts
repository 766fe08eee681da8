import { openDatabase } from '../../catalog/databases.js';
import type { DatabaseInfo, Servers } from '../../model/context.js';
import type { Server } from '../../pg/login.js';
import { type Analysis, type Session, withSession } from '../../pg/session.js';
import type { Dialect } from '../../sql/lexer.js';
import { quoteName } from '../../sql/quote.js';
import { loginAs } from '../../twin/lab/owner-login.js';
import type { Column } from './causes.js';

/** What a statement's own session must have had, beyond PUBLIC's rights. */
export interface Access {
  path: string[];
  /** The schemas that it must be able to look into. */
  opened: string[];
}

// Not GRANT, which would fire the users' event triggers as a superuser.
const changeUsage = (change: string): string => `
  update pg_namespace
     set nspacl = ${change}(coalesce(nspacl, acldefault('n', nspowner)),
                            makeaclitem((select oid from pg_roles where rolname = $2), nspowner, 'USAGE', false))
   where nspname = any($1::name[])`;

/** One database on one side of the twin. Statements are analysed by a login that has only PUBLIC's rights. */
export class TwinSide {
  constructor(
    /** A superuser's, for our own queries alone. */
    readonly admin: Session,
    private readonly plain: Session,
    private readonly user: string,
  ) {}

  async withAccess({ path, opened }: Access, use: () => Promise<void>): Promise<void> {
    await this.plain.rows(`select pg_catalog.set_config('search_path', $1, false)`, [
      path.map(quoteName).join(', ') || 'pg_catalog',
    ]);
    if (opened.length === 0) return use();
    await this.admin.rows(changeUsage('array_append'), [opened, this.user]);
    await use();
    await this.admin.rows(changeUsage('array_remove'), [opened, this.user]);
  }

  analyse(text: string): Promise<Analysis> {
    return this.plain.analyse(text);
  }

  async columnsOf({ fields = [] }: Analysis): Promise<Column[]> {
    const types = await this.admin.rows<Omit<Column, 'name'>>(
      `select format_type(t.oid, null) as type, typcategory as category
         from unnest($1::oid[]) with ordinality c(oid, position) join pg_type t using (oid) order by position`,
      [fields.map(({ dataTypeID }) => dataTypeID)],
    );
    return types.map((type, at) => ({ ...type, name: fields[at]?.name ?? '' }));
  }
}

export async function withTwinSide(
  servers: Servers,
  server: Server,
  database: DatabaseInfo,
  { backslashEscapes }: Dialect,
  use: (side: TwinSide) => Promise<void>,
): Promise<void> {
  const login = await loginAs(servers, server);
  const open = (endpoint: Server['endpoint'], settings: Record<string, string>): Promise<Session> =>
    openDatabase(servers.runtime, endpoint, database, { settings });
  await withSession(open(server.endpoint, { default_transaction_read_only: 'off' }), (admin) =>
    withSession(open(login, { standard_conforming_strings: backslashEscapes ? 'off' : 'on' }), (plain) =>
      use(new TwinSide(admin, plain, login.user)),
    ),
  );
}
