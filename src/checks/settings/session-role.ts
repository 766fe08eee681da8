import { isCopied } from '../../catalog/databases.js';
import { storedSetting } from '../../catalog/server-settings.js';
import { uniqueBy } from '../../collections.js';
import type { Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import { upgradeUser } from '../../pg/login.js';

/** `ALTER DATABASE ... SET role` also applies to the upgrade's own sessions, which must stay a superuser's. */
export async function judgeSessionRoles({ oldServer, databases, runOptions }: Servers): Promise<Draft[]> {
  const user = upgradeUser(runOptions.username);
  const inForce = await Promise.all(
    databases.filter(isCopied).map(({ name }) => storedSetting(oldServer, user, name, 'role')),
  );
  const stored = uniqueBy(
    inForce.flatMap((setting) => setting ?? []),
    ({ holder }) => holder,
  );
  if (stored.length === 0) return [];
  const plain = await oldServer.session.column('select rolname from pg_authid where not rolsuper');
  return stored.flatMap(({ holder, value }): Draft[] => {
    if (!plain.includes(value)) return [];
    return [
      {
        kind: 'session-role',
        severity: 'error',
        objectType: holder.role === null && holder.database !== null ? 'database' : 'role',
        object: holder.role ?? holder.database ?? 'ALL',
        database: holder.database ?? undefined,
        subject: 'role',
        message: `It sets role to ${value}, who is no superuser. That holds for the upgrade's own sessions too, so they will be denied what they need.`,
        remedy: 'RESET role on it before the upgrade, and set it again afterwards.',
        repairs: [
          { kind: 'reset-stored-setting', role: holder.role, database: holder.database, name: 'role', comesBack: true },
        ],
      },
    ];
  });
}
