import { installedExtensions } from '../../catalog/extensions.js';
import { findObjects } from '../../catalog/objects.js';
import { messageOf } from '../../errors.js';
import type { Database, Servers } from '../../model/context.js';
import type { Session } from '../../pg/session.js';
import { worthAsking } from '../../rules/on-objects.js';
import { appliesWithoutTrial } from '../../rules/when.js';
import type { Check } from '../check.js';
import { judgeAuthentication } from './authentication.js';
import type { ObjectChange } from './change.js';
import { OBJECT_CHANGES } from './changes/objects.js';
import { prefixesInCluster } from './changes/settings.js';
import { readFingerprints } from './edited-builtins.js';
import { findingsOf } from './findings.js';
import { inspectorFor, wantsTwin } from './inspector.js';
import { ALL_CLEAR, DESCRIPTION, judgeOnTwin, judgeWithoutTwin } from './judge.js';
import { Notes } from './notes.js';
import { noteStoredExpressions } from './stored-expressions.js';
import { findBoundColumns } from './stored-values.js';
import { findUndumpedStates } from './undumped-states.js';

export const behaviour: Check = {
  id: 'behaviour',
  description: DESCRIPTION,
  allClear: ALL_CLEAR,
  begin() {
    const notes = new Notes();
    return {
      async cluster(servers) {
        // One that needs no catalog of a database is about roles and the like.
        const shared = OBJECT_CHANGES.filter(({ needs }) => !needs);
        const [findings, prefixes] = await Promise.all([
          judgeAuthentication(servers),
          prefixesInCluster(servers),
          noteObjects(servers, servers.oldServer.session, shared, notes),
        ]);
        for (const [change, user] of prefixes) notes.addUse(change, user);
        return findings;
      },

      async database(database) {
        const { servers, session, name } = database;
        const own = await worthAsking(
          database,
          OBJECT_CHANGES.filter(({ needs }) => needs),
        );
        await Promise.all([
          noteObjects(servers, session, own, notes, name),
          noteExpressions(database, notes),
          noteForTwin(database, notes),
        ]);
        return [];
      },

      code: (database) => inspectorFor(database, notes),
      afterScan: (servers) => judgeWithoutTwin(servers, notes),
      twin: (twin) => judgeOnTwin(twin, notes),
      heldBack: () => ({ findings: findingsOf(notes.expected) }),
    };
  },
};

async function noteObjects(
  servers: Servers,
  session: Session,
  changes: ObjectChange[],
  notes: Notes,
  database?: string,
): Promise<void> {
  await Promise.all(
    changes.map(async (change) => {
      if (!(change.trial && wantsTwin(servers)) && !(await appliesWithoutTrial(servers, change))) return;
      for (const { named } of await findObjects(session, change.users)) notes.addUse(change, { database, ...named });
    }),
  );
}

/** Writing an expression out locks its table, and a live server's work must not cost the run its pass. */
async function noteExpressions(database: Database, notes: Notes): Promise<void> {
  const { old } = database.servers;
  await noteStoredExpressions(database, notes).catch((error: unknown) => {
    if (!old.isRunning || !messageOf(error).startsWith('a lock is held')) throw error;
    notes.leftOut.add(`some views and constraints of ${database.name}, whose tables were locked`);
  });
}

async function noteForTwin(database: Database, all: Notes): Promise<void> {
  const notes = all.notesOn(database.name);
  notes.columns = await findBoundColumns(database);
  if (!wantsTwin(database.servers)) return;
  const [fingerprints, undumpedStates, extensions] = await Promise.all([
    readFingerprints(database.session),
    findUndumpedStates(database),
    installedExtensions(database),
  ]);
  const outdatedExtensions = extensions.filter(({ path }) => path).map(({ name }) => name);
  Object.assign(notes, { fingerprints, undumpedStates, outdatedExtensions });
}
