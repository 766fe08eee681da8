import pLimit from 'p-limit';
import type pg from 'pg';
import { parseList, searchPathOf } from '../../catalog/server-settings.js';
import { FIRST_USER_OID } from '../../cluster/oids.js';
import { allFinished, getOrAdd, unique } from '../../collections.js';
import { type DatabaseInfo, newVersionOf } from '../../model/context.js';
import type { Analysis } from '../../pg/session.js';
import type { Dialect } from '../../sql/lexer.js';
import { tokenize } from '../../sql/tokens.js';
import { withoutDomainChecks } from '../../twin/lab/disarm.js';
import type { Twin } from '../../twin/twin.js';
import { withDescribableParameters, withNulls, withQueryAlone } from './analysable.js';
import { changedResult, rejection, tokenAt } from './causes.js';
import { QUESTIONS_IN_FLIGHT } from './judge-by-rules.js';
import type { Cause, Form } from './statement.js';
import { type Access, type TwinSide, withTwinSides } from './twin-side.js';
import { tryToJudge } from './unjudged.js';

const MOST_SCHEMAS_OPENED = 16;
const MISSING = /^(?:(relation|type|column|schema) "([^"]+)"|(function|procedure) ([^(]+)\().* does not exist/s;
const CLOSED_SCHEMA = /^permission denied for schema (.*)/s;
const UNTYPED_PARAMETER = '42P18';
/** An application says what type each parameter has, and we cannot. */
const AMBIGUOUS_TYPES = ['42725', '42P08', UNTYPED_PARAMETER, '42804'];
const MAY_BE_ABOUT_TYPES = [...AMBIGUOUS_TYPES, '42883', '42846', '42803', '42P10'];
const NO_PRIVILEGE = '42501';
/** Where the new server resolves every name of a query, these rules were mistaken. */
const SETTLED_BY_ANALYSIS = /^removed-(function|operator|relation|column|type)$/;

const HOMES = `
  select nspname as name from pg_namespace n
   where oid in (select relnamespace from pg_class where relname = $1 and oid >= ${FIRST_USER_OID} and $2::text = 'relation'
                 union all select typnamespace from pg_type where typname = $1 and oid >= ${FIRST_USER_OID} and $2::text = 'type'
                 union all select pronamespace from pg_proc where proname = $1 and $2::text in ('function', 'procedure'))
   order by 1`;

interface Bench {
  before: TwinSide;
  after: TwinSide;
  dialect: Dialect;
  twin: Twin;
  definedNames: ReadonlySet<string>;
  homes: Map<string, Promise<string[]>>;
}

/** Has both sides analyse each form. None is executed. */
export async function judgeOnTwin(
  twin: Twin,
  database: DatabaseInfo,
  dialect: Dialect,
  forms: Form[],
  definedNames: ReadonlySet<string>,
): Promise<void> {
  const { servers } = twin;
  const path = parseList(await searchPathOf(servers.oldServer, null, database.name));
  await withTwinSides(servers, database, dialect, ([before, after]) =>
    withoutDomainChecks({ ...database, session: before.admin, codeSession: before.admin, servers }, () =>
      judgeInRounds(forms, { path, opened: [] }, { before, after, dialect, twin, definedNames, homes: new Map() }),
    ),
  );
}

/** A source does not say what search_path and rights a statement had. Each gets what its failure shows that it needs. */
async function judgeInRounds(forms: Form[], usual: Access, bench: Bench): Promise<void> {
  const limit = pLimit(QUESTIONS_IN_FLIGHT);
  const rounds = new Map([['', { access: usual, forms }]]);
  for (const [key, { access, forms: waiting }] of rounds) {
    rounds.delete(key);
    const judgeAll = async (): Promise<void> => {
      const needs = await allFinished(
        waiting.map((form) => limit(() => tryToJudge(form, () => judgeForm(form, access, bench)))),
      );
      for (const [at, wider] of needs.entries()) {
        const form = waiting[at];
        if (wider && form)
          getOrAdd(rounds, JSON.stringify(wider), () => ({ access: wider, forms: [] })).forms.push(form);
      }
    };
    await bench.before.withAccess(access, () => bench.after.withAccess(access, judgeAll));
  }
}

/** Returns the access with which it should be tried again, if there is one. */
async function judgeForm(form: Form, access: Access, bench: Bench): Promise<Access | undefined> {
  const { before, dialect } = bench;
  const query = withQueryAlone(form.text, dialect);
  let text = withDescribableParameters(query, dialect);
  let today = await before.analyse(text);
  // A log's other runs of the statement had other constants.
  if (form.origin.kind === 'log' && form.standsForOthers && /^2[23]/.test(today.error?.code ?? '')) {
    text = withNulls(text, dialect, 'string');
    today = await before.analyse(text);
  }
  if (today.error?.code === UNTYPED_PARAMETER) {
    text = withNulls(text, dialect, 'parameter');
    today = await before.analyse(text);
  }
  if (!today.error) {
    await compare(form, query, text, today, bench);
    return undefined;
  }
  const wider = await widened(access, today.error, bench);
  if (!wider) form.onOld = (await mayBeOurDoing(form, today.error, bench)) ? 'undecided' : 'rejected';
  return wider;
}

function missingIn({ message }: pg.DatabaseError): { what: string; name: string; isQualified: boolean } | undefined {
  const [, what, name, routine, routineName] = MISSING.exec(message) ?? [];
  const parts = (name ?? routineName)?.split('.');
  return parts && { what: what ?? routine ?? '', name: parts.at(-1) ?? '', isQualified: parts.length > 1 };
}

/** The schemas that have an object of the name that an error misses. */
function homesOf(error: pg.DatabaseError, { before, homes }: Bench): Promise<string[]> {
  const missing = missingIn(error);
  if (!missing?.name) return Promise.resolve([]);
  return getOrAdd(homes, `${missing.what} ${missing.name}`, () =>
    before.admin.column(HOMES, [missing.name, missing.what]),
  );
}

async function widened({ path, opened }: Access, error: pg.DatabaseError, bench: Bench): Promise<Access | undefined> {
  const closed = CLOSED_SCHEMA.exec(error.message)?.[1];
  const homes = closed ? [closed] : missingIn(error)?.isQualified ? [] : await homesOf(error, bench);
  const untried = homes.filter((name) => !opened.includes(name) && !name.startsWith('pg_'));
  const schema = path.find((name) => untried.includes(name)) ?? untried[0];
  if (schema === undefined || opened.length >= MOST_SCHEMAS_OPENED) return undefined;
  return { path: closed ? path : unique([...path, schema]), opened: [...opened, schema].sort() };
}

/** Whether it may well work for the application, which has what we lack: its rights, types, temporary tables and text. */
async function mayBeOurDoing(form: Form, error: pg.DatabaseError, bench: Bench): Promise<boolean> {
  const missing = missingIn(error);
  const code = error.code ?? '';
  // The grammar has been asked already, so a syntax error can only come of a NULL that we put in.
  const isOurSyntax = error.message.startsWith('syntax error');
  if (form.hasGaps || code === NO_PRIVILEGE || isOurSyntax || (missing && bench.definedNames.has(missing.name)))
    return true;
  if (!hasParameters(form, bench) || !MAY_BE_ABOUT_TYPES.includes(code)) return false;
  return !missing || (await homesOf(error, bench)).length > 0;
}

function hasParameters({ text }: Form, { dialect }: Bench): boolean {
  return tokenize(text, dialect).some(({ kind }) => kind === 'parameter');
}

async function compare(form: Form, query: string, text: string, today: Analysis, bench: Bench): Promise<void> {
  const { before, after, dialect, twin } = bench;
  const version = newVersionOf(twin.servers);
  const later = await after.analyse(text);
  const { error } = later;
  if (error) {
    // What the rehearsal could not restore is its finding, and not each statement's.
    if (
      error.code === NO_PRIVILEGE ||
      (!twin.isUpgraded && (await homesOf(error, bench)).some((name) => name !== 'pg_catalog'))
    ) {
      form.onOld = 'undecided';
      return;
    }
    const starts = tokenize(text, dialect).map(({ start }) => start);
    const cause = rejection(error, tokenize(query, dialect)[tokenAt(text, starts, error)], form.text, dialect, version);
    if (hasParameters(form, bench) && AMBIGUOUS_TYPES.includes(error.code ?? '')) {
      cause.severity = 'warning';
      cause.message += ' It may still work if the application says what type each parameter has.';
    }
    if (!isExplained(cause, error, form)) form.causes.push(cause);
    return;
  }
  if (today.fields?.length) form.causes = form.causes.filter(({ kind }) => !SETTLED_BY_ANALYSIS.test(kind));
  const typesOf = ({ fields = [] }: Analysis): string => fields.map(({ dataTypeID }) => dataTypeID).join();
  if (query !== form.text || typesOf(today) === typesOf(later)) return;
  const change = changedResult(await before.columnsOf(today), await after.columnsOf(later), version);
  // A word that is read as something else has another type too.
  if (change && !form.causes.some(({ kind }) => kind === 'reserved-in-code')) form.causes.unshift(change);
}

function isExplained({ span }: Cause, { code, message }: pg.DatabaseError, { causes }: Form): boolean {
  return causes.some(
    (known) =>
      known.severity === 'error' &&
      (code === '42601' ||
        known.kind === 'reserved-in-code' ||
        known.span?.start === span?.start ||
        message.includes(known.subject?.split(' ')[0]?.split('.').at(-1) ?? '\0')),
  );
}
