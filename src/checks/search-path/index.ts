import { identify, PG_PROC } from '../../catalog/objects.js';
import { groupBy, unique } from '../../collections.js';
import { type Caller, callersOf } from '../../compare/called-routines.js';
import { crosses, type Database, newVersionOf } from '../../model/context.js';
import { type Draft, labelOf } from '../../model/draft.js';
import { isHandled } from '../../sql/guards.js';
import type { Check } from '../check.js';
import { type PathFailure, PathProbe } from './path-probe.js';

/** From this version on, maintenance commands run with an empty search_path. */
const RESTRICTED_SINCE = 17;

/** What a name that is not found raises. */
const NOT_FOUND = ['42883', '42P01', '42704'];

interface Culprit {
  routine: number;
  /** Undefined if a statement could not be examined. */
  failure?: string;
  /** An exception handler catches the failure. */
  isCaught: boolean;
  caller: Caller;
  failsRestore: boolean;
}

export const searchPath: Check = {
  id: 'search-path',
  description: 'functions behind indexes, generated columns and materialized views that need a search_path',
  allClear: 'no function behind an index or a materialized view needs a search_path',
  begin: () => ({
    async database(database) {
      const probe = new PathProbe(database);
      const culprits: Culprit[] = [];
      try {
        for (const caller of await callersOf(database))
          culprits.push(...(await culpritsUnder(caller, database, probe)));
      } finally {
        await probe.close();
      }
      return (
        await Promise.all(
          [...groupBy(culprits, ({ routine }) => routine).values()].map((group) => describe(database, group)),
        )
      ).flat();
    },
  }),
};

async function culpritsUnder(caller: Caller, { servers }: Database, probe: PathProbe): Promise<Culprit[]> {
  const isMaintained = crosses(servers, RESTRICTED_SINCE) && ['index', 'materialized view'].includes(caller.role);
  // Each routine that is reached, whether the restore's planner reaches it, and under which handlers. It grows while it is walked.
  const reached = new Map<string, { routine: number; isPlanned: boolean; caught: string[] }>();
  const reach = (routine: number, isPlanned: boolean, caught: string[]): void => {
    const key = `${routine} ${isPlanned} ${caught}`;
    if ((isPlanned || isMaintained) && !reached.has(key)) reached.set(key, { routine, isPlanned, caught });
  };
  reach(caller.routine, caller.role !== 'materialized view', []);
  const culprits: Culprit[] = [];
  for (const { routine, isPlanned, caught } of reached.values()) {
    const { verdict, isInlined, isExpanded, callees } = await probe.needOf(routine);
    const failsRestore = isPlanned && isInlined;
    if (failsRestore || isMaintained) {
      const { failures, isPartial } = await verdict();
      const isCaught = ({ code, handled }: PathFailure): boolean => isHandled([...caught, ...handled], code);
      const site = { routine, caller, failsRestore };
      for (const failure of failures) culprits.push({ ...site, failure: failure.message, isCaught: isCaught(failure) });
      if (isPartial) culprits.push({ ...site, isCaught: false });
    }
    for (const callee of callees)
      reach(callee.routine, isPlanned && isExpanded, caughtCodes([...caught, ...callee.handled]));
  }
  return culprits;
}

function caughtCodes(handled: string[]): string[] {
  return NOT_FOUND.filter((code) => isHandled(handled, code));
}

async function describe({ session, servers }: Database, all: [Culprit, ...Culprit[]]): Promise<Draft[]> {
  const uncaught = all.filter(({ failure, isCaught }) => failure && !isCaught);
  const group = uncaught.length > 0 ? uncaught : all;
  const failure = group.find((culprit) => culprit.failure)?.failure;
  const callers = await identify(
    session,
    group.map(({ caller }) => caller),
  );
  const maintenance = `${newVersionOf(servers)} runs REFRESH, REINDEX, ANALYZE and VACUUM with an empty search_path`;
  const when = group.some(({ failsRestore }) => failsRestore)
    ? 'The upgrade restores what is built on it with an empty search_path, and will fail'
    : `${maintenance}, so they will fail for what is built on it`;
  const message = !failure
    ? "The upgrade restores what is built on it with an empty search_path. Whether it needs one was not examined, because the server can run a domain's CHECK when it reads its JSON_VALUE or JSON_TABLE. The rehearsal shows it."
    : uncaught.length > 0
      ? `It names something without its schema. ${when}: ${failure}`
      : `It names something without its schema, under an exception handler. ${maintenance}, so they will get the handler's result and no error: ${failure}`;
  return (await identify(session, [{ classId: PG_PROC, objectId: all[0].routine }])).map(({ named }) => ({
    ...named,
    kind: 'needs-search-path',
    severity: uncaught.length > 0 ? 'error' : 'warning',
    stage: group.some(({ failsRestore }) => failsRestore) ? 'stops-upgrade' : 'breaks-afterwards',
    subject: failure,
    message,
    remedy: named.extension
      ? `update the extension ${named.extension}, or give the function a path with ALTER FUNCTION ... SET search_path.`
      : 'write the schema before each name in its body, or give it a path with ALTER FUNCTION ... SET search_path.',
    related: unique(callers.map((caller) => labelOf(caller.named))),
  }));
}
