// The old authentication file as the new server reads it, and each MD5 password against the rule that will meet it.

import { type AccessRule, accessLinesOf, parseAccessRules } from '../../catalog/access-rules.js';
import { membershipsWith } from '../../catalog/memberships.js';
import type { HbaLine } from '../../cluster/hba-lines.js';
import { attempt } from '../../errors.js';
import { newVersionOf, type Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Server } from '../../pg/login.js';

interface Login {
  name: string;
  /** Those that a rule names, and that it is in. */
  groups: string[];
}

const HAS_MD5_LOGIN = `rolcanlogin and rolpassword like 'md5%'`;

const MD5_LOGINS = `
  with recursive belongs(name, holder) as (
    select rolname::text, oid from pg_authid where oid = any($1)
    union select name, member from belongs, ${membershipsWith('roleid', 'holder')})
  select rolname as name, array_remove(array_agg(b.name), null) as groups from pg_authid left join belongs b on holder = oid
   where ${HAS_MD5_LOGIN} group by 1 order by 1`;

const OPTION = /\s(\w+)=(?:"[^"]*"|[^\s"#])*/g;

export async function judgeAuthentication(servers: Servers): Promise<Draft[]> {
  const { runtime, old, newServer, oldServer } = servers;
  const [oldLines, { hasLogins }] = await Promise.all([
    accessLinesOf(runtime, old),
    oldServer.session.row<{ hasLogins: boolean }>(
      `select exists (select from pg_authid where ${HAS_MD5_LOGIN}) as "hasLogins"`,
    ),
  ]);
  const newLines = hasLogins ? await accessLinesOf(runtime, servers.new) : [];
  const rules = await parseAccessRules(
    newServer,
    [...oldLines, ...newLines].map(({ text }) => text),
  );
  const [oldRules, newRules] = [rules.slice(0, oldLines.length), rules.slice(oldLines.length)];
  const findings: Draft[] = [];
  for (const [at, line] of oldLines.entries()) {
    if (oldRules[at]?.type === null) findings.push(await refusedRule(servers, line, oldRules[at]));
  }
  for (const login of hasLogins ? await md5Logins(oldServer, rules) : []) {
    const line = newLines[scramRuleFor(login, newRules)];
    if (line && scramRuleFor(login, oldRules) < 0) findings.push(lockedOut(login, line));
  }
  return findings;
}

async function md5Logins({ session }: Server, rules: (AccessRule | undefined)[]): Promise<Login[]> {
  const entries = new Set(rules.flatMap((rule) => rule?.users ?? []));
  const roles = await session.rows<{ oid: number; name: string }>('select oid, rolname as name from pg_authid');
  return session.rows<Login>(MD5_LOGINS, [roles.filter(({ name }) => entries.has(`+${name}`)).map(({ oid }) => oid)]);
}

/** The line is not shown, since its options may hold a secret. The one at fault is found by leaving each out. */
async function refusedRule(servers: Servers, { file, line, text }: HbaLine, { error }: AccessRule): Promise<Draft> {
  const options = [...text.matchAll(OPTION)];
  const without = await parseAccessRules(
    servers.newServer,
    options.map(([option]) => text.replace(option, '')),
  );
  const [written, name] = options[without.findIndex((rule) => rule?.type)] ?? [];
  const option = name && /pass|secret/i.test(name) ? name : written?.trim();
  // Our server has SSL turned off, and says so of every hostssl line.
  const reason =
    error && !/SSL is disabled|requires SSL to be turned on/.test(error) ? error.replace(/=.*/, '') : undefined;
  return {
    kind: 'refused-authentication-rule',
    severity: 'warning',
    file,
    line,
    subject: option ?? reason,
    message: `${newVersionOf(servers)} refuses ${option ? `the option ${option} in ` : ''}this rule${reason ? ` (${reason})` : ''}, so it will not start once this file is copied over.`,
    remedy:
      name === 'clientcert'
        ? 'write clientcert=verify-ca or verify-full (only the latter with the method cert), or leave the option out.'
        : "rewrite the rule in the new cluster's file, or use a build that has this method.",
  };
}

function lockedOut({ name }: Login, { file, line }: HbaLine): Draft {
  return {
    kind: 'password-meets-scram',
    severity: 'warning',
    echo: { of: 'kind', kind: 'md5-password' },
    objectType: 'role',
    object: name,
    file,
    line,
    message:
      'Its password is stored as MD5, and this rule of the new cluster asks it for SCRAM, so that login will fail.',
    remedy:
      'set its password again with password_encryption at scram-sha-256, or make the rule md5, which accepts both.',
  };
}

/** The first rule that asks this role for SCRAM, and that no earlier rule for it hides; or -1. */
function scramRuleFor(login: Login, rules: (AccessRule | undefined)[]): number {
  const own = rules.map((rule) => (rule?.users?.some((entry) => names(entry, login)) ? rule : undefined));
  return own.findIndex(
    (rule, at) =>
      rule?.method === 'scram-sha-256' &&
      rule.databases?.join() !== 'replication' &&
      !own.slice(0, at).some((earlier) => earlier && hides(earlier, rule)),
  );
}

function names(entry: string, { name, groups }: Login): boolean {
  if (entry.startsWith('/')) return attempt(() => new RegExp(entry.slice(1)).test(name)) ?? false;
  return entry === 'all' || entry === name || (entry.startsWith('+') && groups.includes(entry.slice(1)));
}

/** A role that has a rule of its own for some host is taken to connect from there. */
function hides(earlier: AccessRule, later: AccessRule): boolean {
  if ((earlier.type === 'local') !== (later.type === 'local')) return false;
  if (!earlier.users?.includes('all') && later.users?.includes('all')) return earlier.method !== 'reject';
  const isEverywhere = !earlier.address || /^(0\.0\.0\.0){2}$|^(::){2}$/.test(earlier.address);
  const hasDatabases = later.databases?.every((name) =>
    ['all', name].some((each) => earlier.databases?.includes(each)),
  );
  return Boolean(hasDatabases) && (isEverywhere || earlier.address === later.address);
}
