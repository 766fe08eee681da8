import type { DatabaseInfo } from '../../model/context.js';
import { type Both, onBoth, serversOf } from '../../model/sides.js';
import type { Analysis, Session } from '../../pg/session.js';
import type { Dialect } from '../../sql/lexer.js';
import { quoteLiteral, quoteName } from '../../sql/quote.js';
import { EARLIER_PRIVILEGES, type Edit, setColumn, withEdits } from '../../twin/lab/catalog-edits.js';
import { loginAs } from '../../twin/lab/owner-login.js';
import { asAdministrator, asPublic, withBoth } from '../../twin/lab/sessions.js';
import type { TwinServers } from '../../twin/twin.js';
import type { Column } from './causes.js';

/** What a statement's own session must have had, beyond PUBLIC's rights. */
export interface Access {
  path: string[];
  /** The schemas that it must be able to look into. */
  opened: string[];
}

/** Not GRANT, which would fire the users' event triggers as a superuser. */
function withUsage(schemas: string[], user: string): Edit {
  const privileges = `coalesce(nspacl, acldefault('n', nspowner)) || makeaclitem('${user}'::regrole, nspowner, 'USAGE', false)`;
  const rows = `nspname::text in (${schemas.map(quoteLiteral).join(', ')})`;
  return setColumn('pg_namespace', 'nspacl', privileges, rows, EARLIER_PRIVILEGES);
}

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
    return withEdits(this.admin, opened.length > 0 ? [withUsage(opened, this.user)] : [], use);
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

export async function withTwinSides(
  twin: TwinServers,
  database: DatabaseInfo,
  { backslashEscapes }: Dialect,
  use: (sides: Both<TwinSide>) => Promise<void>,
): Promise<void> {
  const logins = await onBoth(serversOf(twin), (server) => loginAs(twin, server));
  const plainly = asPublic(twin, database, { standard_conforming_strings: backslashEscapes ? 'off' : 'on' });
  await withBoth(twin, asAdministrator(twin, database), (admins) =>
    withBoth(twin, plainly, async (plain) =>
      use(await onBoth(logins, async ({ user }, side) => new TwinSide(admins[side], plain[side], user))),
    ),
  );
}
