/**
 * For a recursive query: the rows `m` of pg_auth_members that have this role in that column. Where one role has most of
 * the rows the planner reads them all for each look-up, so a hashed test first passes over the roles that have none.
 */
export function membershipsWith(column: 'roleid' | 'member', role: string): string {
  return `lateral (select * from pg_auth_members
    where ${column} = ${role} and (${role} in (select ${column} from pg_auth_members)) is true offset 0) m`;
}
