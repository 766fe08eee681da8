import { groupBy, unique } from '../collections.js';
import type { Draft } from '../model/draft.js';
import type { Securable } from '../model/repair.js';
import type { Session } from '../pg/session.js';
import { quoteLiteral } from '../sql/quote.js';
import { type Grant, granting, grantsIn, revoking } from './grants.js';
import { arrayOf, digestOf, guardOf, type Step, type Task, tasksOf } from './step.js';

/** Every built-in is the install user's. */
const OWNER = '10::oid';

const CATALOGS: Record<Securable['on'], { acl: string; letter: string; row: (name: string) => string }> = {
  ROUTINE: { acl: 'proacl', letter: 'f', row: (name) => `pg_proc o where o.oid = to_regprocedure(${name})` },
  TYPE: { acl: 'typacl', letter: 'T', row: (name) => `pg_type o where o.oid = to_regtype(${name})` },
  TABLE: { acl: 'relacl', letter: 'r', row: (name) => `pg_class o where o.oid = to_regclass(${name})` },
  PARAMETER: { acl: 'paracl', letter: 'p', row: (name) => `pg_parameter_acl o where quote_ident(parname) = ${name}` },
};

/** Puts a built-in's privileges back as initdb left them, so that the dump has nothing to say about it. */
export function resetPrivileges(session: Session, drafts: Draft[]): Promise<Step[]> {
  const byObject = groupBy(tasksOf(drafts, 'reset-privileges'), ({ on, name }) => `${on} ${name}`);
  return Promise.all([...byObject.values()].map((tasks) => resetObject(session, tasks)));
}

async function resetObject(
  session: Session,
  tasks: [Task<'reset-privileges'>, ...Task<'reset-privileges'>[]],
): Promise<Step> {
  const [target] = tasks;
  const { acl, letter, row } = CATALOGS[target.on];
  const name = quoteLiteral(target.name);
  const own = (list: string): string =>
    `select 0, null::name, coalesce((select ${list} from ${row(name)}), acldefault('${letter}', ${OWNER}))`;
  const ofColumns = `select attnum, attname, attacl from pg_attribute where attrelid = to_regclass(${name})`;
  const columns = tasks.flatMap(({ column }) => column ?? []);
  const isWhole = columns.length < tasks.length;
  const lists = isWhole
    ? [own(acl), ...(target.on === 'TABLE' ? [ofColumns] : [])].join(' union all ')
    : `${ofColumns} and attname = any(${arrayOf(columns)})`;
  const initial = own(
    '(select initprivs from pg_init_privs where (classoid, objoid, objsubid) = (o.tableoid, o.oid, 0))',
  );
  const { now, initially } = await session.row<Record<'now' | 'initially', Grant[]>>(
    `select ${grantsIn(lists, OWNER)} as now, ${isWhole ? grantsIn(initial, OWNER) : `'[]'::jsonb`} as initially`,
  );
  const onlyIn = (these: Grant[], those: Grant[]): Grant[] =>
    these.filter((grant) => !those.some(({ text }) => text === grant.text));
  const swap = (from: Grant[], to: Grant[]): string[] => [
    ...revoking(target, onlyIn(from, to)),
    ...granting(target, onlyIn(to, from)),
  ];
  const digest = (grants: Grant[]): string => digestOf(arrayOf(grants.map(({ text }) => text)));
  const guard = await guardOf(session, `the access to ${target.name}`, {
    state: digestOf(`array(select concat(name, ' ', unnest(items)) from (${lists}) lists(position, name, items))`),
    seen: digest(now),
    mended: digest(initially),
  });
  return {
    drafts: unique(tasks.map(({ draft }) => draft)),
    change: { guards: [guard], before: swap(now, initially), undo: swap(initially, now) },
  };
}
