// The statements that the old cluster itself holds: those that it remembers, and its scheduled jobs.
import { isUnconvertible } from '../../catalog/databases.js';
import { currentValue, fileSettings, storedSettings } from '../../catalog/server-settings.js';
import { parseServerOptions } from '../../cluster/server-options.js';
import { codeOf } from '../../errors.js';
import type { Database, Servers } from '../../model/context.js';
import type { Draft } from '../../model/draft.js';
import type { Session } from '../../pg/session.js';
import { decodeLines } from './files/decode.js';
import { MAX_STATEMENT_LENGTH } from './limits.js';
import { type Remembered, readSavedStatistics, savedStatisticsFiles } from './saved-statistics.js';

export interface Job {
  name: string;
  database: string;
  command: string;
}

export interface OwnSources {
  jobs: Job[];
  /** What a running server's view showed. */
  remembered?: Remembered[];
  /** A database in which that view failed on a text's encoding. */
  unconvertibleIn?: string;
}

const NOT_PRELOADED = '55000';

// Only what belongs to the extension is read, so that no view of a user's runs in its place.
const RELATIONS = `
  select e.extname as extension, c.oid::regclass::text as relation, c.relname = 'job' as "holdsJobs"
    from pg_extension e
    join pg_depend d on (d.refclassid, d.refobjid, d.classid, d.deptype) = ('pg_extension'::regclass, e.oid, 'pg_class'::regclass, 'e')
    join pg_class c on c.oid = d.objid
   where (e.extname in ('pg_cron', 'lt_cron') and c.relname = 'job' and c.relkind = 'r')
      or (e.extname in ('pg_stat_statements', 'lt_stat_statements') and c.relname in ('pg_stat_statements', 'lt_stat_statements')
          and exists (select from pg_authid where oid = c.relowner and rolsuper))`;

export async function gatherFrom({ name, session, servers }: Database, sources: OwnSources): Promise<void> {
  const relations = await session.rows<{ extension: string; relation: string; holdsJobs: boolean }>(RELATIONS);
  for (const { extension, relation, holdsJobs } of relations) {
    if (holdsJobs) {
      // Going through JSON reads the columns that only some versions have.
      const jobs = await session.rows<{ label: string; database: string | null; command: string | null }>(
        `select coalesce(j ->> 'jobname', j ->> 'jobid') as label, j ->> 'database' as database, j ->> 'command' as command
           from only ${relation} job, to_jsonb(job) j order by job.jobid`,
      );
      for (const { label, database, command } of jobs)
        sources.jobs.push({ name: `${extension} job ${label}`, database: database ?? name, command: command ?? '' });
    } else if (servers.old.isRunning && !sources.remembered) {
      try {
        sources.remembered = await readView(session, extension, relation);
      } catch (error) {
        // The view converts every text to this database's encoding, and fails whole. Another database's may do.
        if (isUnconvertible(error)) sources.unconvertibleIn = name;
        else if (codeOf(error) !== NOT_PRELOADED) throw error;
      }
    }
  }
}

/** The texts come as bytes, so that one which is no valid UTF-8 does not fail the query. */
async function readView(session: Session, extension: string, view: string): Promise<Remembered[]> {
  const { hasLevel } = await session.row<{ hasLevel: boolean }>(
    `select exists (select from pg_attribute where attrelid = $1::regclass and attname = 'toplevel') as "hasLevel"`,
    [view],
  );
  const rows = await session.rows<{ databaseOid: number; bytes: Buffer; calls: number; isTopLevel: boolean | null }>(
    `select dbid as "databaseOid", greatest(calls, 1)::float8 as calls, ${hasLevel ? 'toplevel' : 'null::bool'} as "isTopLevel",
            convert_to(left(query, ${MAX_STATEMENT_LENGTH + 1}),
                       case when getdatabaseencoding() in ('SQL_ASCII', 'MULE_INTERNAL') then 'SQL_ASCII' else 'UTF8' end) as bytes
       from ${view} where query is not null`,
  );
  return rows.map(({ bytes, isTopLevel, ...row }) => ({
    ...row,
    extension,
    isTopLevel: isTopLevel ?? undefined,
    text: decodeLines(bytes),
  }));
}

/** A warning, if a running server's view could be read in no database. */
export function unreadView({ remembered, unconvertibleIn }: OwnSources): Draft[] {
  if (remembered || unconvertibleIn === undefined) return [];
  return [
    {
      kind: 'statement-not-judged',
      severity: 'warning',
      subject: 'encoding',
      message: `The remembered statements could not be read: one of them has bytes that do not fit the encoding of the database ${unconvertibleIn}, and the server then shows none.`,
      remedy: 'check the stopped server, or create the extension in a database whose encoding is SQL_ASCII.',
    },
  ];
}

export function rememberedBy({ old }: Servers, { remembered }: OwnSources): Remembered[] {
  return old.isRunning ? (remembered ?? []) : savedStatisticsFiles(old.dataDir).flatMap(readSavedStatistics);
}

/** Whether the statistics may hold statements that ran inside other code. Our own sessions track none. */
export async function tracksNested({ old, oldServer }: Servers): Promise<boolean> {
  const settings = [
    ...parseServerOptions(old.optionWords),
    ...(await fileSettings(oldServer)),
    ...(await storedSettings(oldServer)).flatMap(({ assignments }) => assignments),
  ];
  return settings.some(
    ({ name = '', value = '' }) => /^(pg|lt)_stat_statements\.track$/i.test(name) && /^all$/i.test(value),
  );
}

/** A running server whose statements could be seen only after a CREATE EXTENSION, which is not ours to run. */
export async function hidesRemembered(
  { old, oldServer }: Servers,
  { remembered, unconvertibleIn }: OwnSources,
): Promise<boolean> {
  if (!old.isRunning || remembered || unconvertibleIn !== undefined) return false;
  return /_stat_statements/.test((await currentValue(oldServer, 'shared_preload_libraries')) ?? '');
}
