import { parseAssignment } from '../catalog/server-settings.js';
import { groupBy, unique } from '../collections.js';
import type { Database } from '../model/context.js';
import type { Draft } from '../model/draft.js';
import { quoteLiteral, quoteName } from '../sql/quote.js';
import { literalTypesIn, whyUnsafeToRead } from './literals.js';
import { type PathTask, pathTask } from './search-path.js';
import type { Helpers } from './session.js';
import { entriesOf, resetting, setting, withoutSettings } from './settings.js';
import { digestOf, forKind, guardOf, type Step, type Task, tasksOf } from './step.js';

type Edit = Task<'quote-word' | 'space-after-number'>;
type RoutineTask = Edit | Task<'reset-routine-setting'> | PathTask;

const GLUED = /^(\$\d+|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)([a-z_]\w*)$/i;

interface Routine {
  definition: string;
  body: string;
  signature: string;
  entries: string[];
  literalTypes: number[];
  state: string;
}

/** All that CREATE OR REPLACE would overwrite in the routine `p`, and its owner. */
function stateOf(body = 'prosrc', entries = 'proconfig'): string {
  return `md5(row(${body}, ${digestOf(entries)},
    pg_get_function_arguments(p.oid), pg_get_function_result(p.oid), (select lanname from pg_language where oid = prolang), probin,
    prokind, prosecdef, proleakproof, proisstrict, provolatile, proparallel, procost, prorows, prosupport, proowner::regrole)::text)`;
}

export const ROUTINE_HELPERS: Helpers = {
  routine_state: `CREATE FUNCTION pg_temp.routine_state(text) RETURNS text LANGUAGE sql AS $$
  select ${stateOf()}
    from pg_proc p where p.oid = to_regprocedure($1) $$;`,
};

const ROUTINE = `
  select pg_get_functiondef(oid) as definition, prosrc as body, oid::regprocedure::text as signature,
         coalesce(proconfig, '{}') as entries, ${literalTypesIn('select proargdefaults')} as "literalTypes", ${stateOf()} as state
    from pg_proc p where oid = $1`;

/** One step for each routine, since each of its repairs changes what the next would find. */
export async function repairRoutines(database: Database, drafts: Draft[]): Promise<Step[]> {
  const tasks: RoutineTask[] = [
    ...tasksOf(drafts, 'quote-word'),
    ...tasksOf(drafts, 'space-after-number'),
    ...tasksOf(drafts, 'reset-routine-setting'),
    ...(await forKind('needs-search-path', pathTask)(database, drafts)),
  ];
  const byRoutine = [...groupBy(tasks, ({ routine }) => routine)];
  return (await Promise.all(byRoutine.map(([oid, group]) => repairRoutine(database, oid, group)))).flat();
}

async function repairRoutine(database: Database, oid: number, tasks: RoutineTask[]): Promise<Step[]> {
  const { session } = database;
  const [routine] = await session.rows<Routine>(ROUTINE, [oid]);
  if (!routine) return [];
  const { definition, signature } = routine;
  const drafts = unique(tasks.map(({ draft }) => draft));
  const edits = tasks.filter((task) => 'span' in task);
  const rewritten = edits.length > 0 ? edited(routine, edits) : undefined;
  const unsafe = rewritten && (await whyUnsafeToRead(database, routine.literalTypes));
  if (edits.length > 0 && (!rewritten || unsafe)) {
    const others = tasks.filter((task) => !('span' in task));
    return [
      { drafts: unique(edits.map(({ draft }) => draft)), note: unsafe && `It is not rewritten here: ${unsafe}` },
      ...(others.length > 0 ? await repairRoutine(database, oid, others) : []),
    ];
  }
  const target = `ROUTINE ${signature}`;
  const { before, undo, kept } = withoutSettings(
    target,
    routine.entries.map(parseAssignment),
    tasks.flatMap((task) => (task.kind === 'reset-routine-setting' ? task.name : [])),
  );
  const paths = tasks.flatMap((task) => (task.kind === 'set-path' ? { name: 'search_path', value: task.path } : []));
  const mended = stateOf(rewritten ? quoteLiteral(rewritten.body) : undefined, entriesOf([...kept, ...paths]));
  const guard = await guardOf(session, `the routine ${signature}`, {
    state: `pg_temp.routine_state(${quoteLiteral(signature)})`,
    seen: quoteLiteral(routine.state),
    mended: `(select ${mended} from pg_proc p where oid = ${oid})`,
  });
  const change = {
    guards: [guard],
    before: [
      ...(rewritten ? [`${rewritten.definition.trimEnd()};`] : []),
      ...before,
      ...paths.map((path) => setting(target, path)),
    ],
    undo: rewritten ? [`${definition.trimEnd()};`] : [...paths.map((path) => resetting(target, path)), ...undo],
  };
  return [{ drafts, change }];
}

/** The server's own definition with the body changed, so that every other property stays as it is. */
function edited({ definition, body }: Routine, edits: Edit[]): Pick<Routine, 'definition' | 'body'> | undefined {
  const bodyAt = definition.lastIndexOf(`$${body}$`) + 1;
  if (bodyAt === 0) return undefined;
  let text = body;
  let untouched = body.length;
  for (const edit of edits.toSorted((a, b) => b.span.start - a.span.start)) {
    const { start, end } = edit.span;
    const replacement = replacementFor(edit, body.slice(start, end));
    if (replacement === undefined || end > untouched) return undefined;
    text = text.slice(0, start) + replacement + text.slice(end);
    untouched = start;
  }
  return { body: text, definition: definition.slice(0, bodyAt) + text + definition.slice(bodyAt + body.length) };
}

/** Undefined for a word that is spelt with escapes, or is joined from two strings. */
function replacementFor(edit: Edit, written: string): string | undefined {
  if (edit.kind === 'quote-word') return written.toLowerCase() === edit.word ? quoteName(edit.word) : undefined;
  return GLUED.exec(written)?.slice(1).join(' ');
}
