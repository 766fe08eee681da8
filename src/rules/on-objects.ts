// The form of a rule on the objects in a catalog.

import { censusOf } from '../catalog/census.js';
import { findObjects } from '../catalog/objects.js';
import type { Database } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { appliesWithoutTrial, type When } from './when.js';

export interface ObjectRule extends When {
  /** The catalog that must have users' rows for the query to be worth running. */
  needs?: string;
  /** Returns the address of each object, and perhaps a subject. */
  users: string;
}

/** What stops the upgrade and is found by one query. Each has a test with the real upgrade. */
export type RefusedObjects = ObjectRule & Pick<Draft, 'kind'> & { message: string | Worded; remedy: Worded };
type Worded = (subject: string) => string;

export async function worthAsking<Rule extends ObjectRule>(database: Database, rules: Rule[]): Promise<Rule[]> {
  const { has } = await censusOf(database);
  return rules.filter(({ needs }) => !needs || has(needs));
}

export async function judgeByRules(database: Database, rules: RefusedObjects[]): Promise<Draft[]> {
  const findings: Draft[] = [];
  for (const rule of await worthAsking(database, rules)) {
    if (!(await appliesWithoutTrial(database.servers, rule))) continue;
    const { kind, users, message, remedy } = rule;
    for (const { named, subject } of await findObjects<{ subject: string }>(database.session, users))
      findings.push({
        ...named,
        kind,
        severity: 'error',
        subject,
        message: typeof message === 'string' ? message : message(subject),
        remedy: remedy(subject),
      });
  }
  return findings;
}

/** For a rule that adds a condition on `parent` and `child`, a column and the one that inherits it. */
export const CHILD_COLUMNS = `
  select distinct c.tableoid as "classId", c.oid as "objectId", child.attnum as "subId", child.attname as subject
    from pg_inherits join pg_class c on c.oid = inhrelid
    join pg_attribute parent on parent.attrelid = inhparent and parent.attnum > 0
    join pg_attribute child on child.attrelid = inhrelid and child.attname = parent.attname`;
