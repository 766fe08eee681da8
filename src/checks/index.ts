import { afterwards } from './afterwards.js';
import { blockers } from './blockers.js';
import type { Check } from './check.js';
import { clusterState } from './cluster-state.js';
import { collations } from './collations.js';
import { extensions } from './extensions.js';
import { hiddenObjects } from './hidden-objects.js';
import { keywords } from './keywords.js';
import { lostState } from './lost-state.js';
import { rehearsal } from './rehearsal.js';
import { removedBuiltins } from './removed-builtins.js';
import { restore } from './restore.js';
import { routineBodies } from './routine-bodies.js';
import { searchPath } from './search-path.js';
import { settings } from './settings.js';
import { storage } from './storage.js';
import { upgradeTool } from './upgrade-tool.js';

/** In the order of the report. */
export const CHECKS: Check[] = [
  keywords,
  storage,
  clusterState,
  removedBuiltins,
  routineBodies,
  hiddenObjects,
  searchPath,
  settings,
  extensions,
  collations,
  restore,
  blockers,
  lostState,
  afterwards,
  rehearsal,
  upgradeTool,
];

export const CHECK_IDS: string[] = CHECKS.map(({ id }) => id);
