import { censusOf } from '../catalog/census.js';
import { findObjects } from '../catalog/objects.js';
import { crosses, type Database } from '../model/context.js';
import type { Draft } from '../model/draft.js';

/** A change between versions that no catalog shows. Each has a test with the real upgrade. */
export interface VersionRule extends Pick<Draft, 'kind' | 'message'> {
  /** It applies to an upgrade from before this major to this one or later. */
  changedIn: number;
  /** The catalog that must have rows for the query to be worth running. */
  needs?: string;
  /** Returns the address of each object, and a subject. */
  sql: string;
  remedy: (subject: string) => string;
}

export async function judgeByRules(database: Database, rules: VersionRule[]): Promise<Draft[]> {
  const { has } = await censusOf(database);
  const findings: Draft[] = [];
  for (const { kind, changedIn, needs, sql, message, remedy } of rules) {
    if (!crosses(database.servers, changedIn) || (needs && !has(needs))) continue;
    for (const { named, subject } of await findObjects<{ subject: string }>(database.session, sql)) {
      findings.push({ ...named, kind, severity: 'error', subject, message, remedy: remedy(subject) });
    }
  }
  return findings;
}

/** For a rule that adds a condition on `parent` and `child`, a column and the one that inherits it. */
export const CHILD_COLUMNS = `
  select distinct c.tableoid as "classId", c.oid as "objectId", child.attnum as "subId", child.attname as subject
    from pg_inherits join pg_class c on c.oid = inhrelid
    join pg_attribute parent on parent.attrelid = inhparent and parent.attnum > 0
    join pg_attribute child on child.attrelid = inhrelid and child.attname = parent.attname`;
