import { type RoutineDetails, readRoutineDetails } from '../catalog/routine-details.js';
import { routineBatches, type StoredCode } from '../catalog/routines.js';
import { routineSetting, searchPathOf } from '../catalog/server-settings.js';
import type { Database } from '../model/context.js';
import { Code } from './code.js';
import type { Reading } from './compiler.js';
import { dialectsOf } from './stored-code.js';

/** A routine in a language that can be compiled without running it. */
export interface Subject extends Reading {
  code: Code;
  details: RoutineDetails;
}

export function readingKey({ searchPath, backslashEscapes }: Reading): string {
  return `${backslashEscapes} ${searchPath}\0`;
}

export async function* subjectBatches(database: Database): AsyncGenerator<Subject[]> {
  for await (const batch of routineBatches(database.session)) yield await subjectsOf(database, batch);
}

export async function subjectsOf(database: Database, routines: StoredCode[]): Promise<Subject[]> {
  const { servers, session, name } = database;
  const [usualPath, dialectOf, allDetails] = await Promise.all([
    searchPathOf(servers.oldServer, null, name),
    dialectsOf(database),
    readRoutineDetails(
      session,
      routines.flatMap(({ routine }) => routine?.oid ?? []),
    ),
  ]);
  return routines.flatMap((stored): Subject[] => {
    const dialect = dialectOf(stored);
    const details = allDetails.get(stored.routine?.oid ?? 0);
    if (!dialect || !details) return [];
    const ownPath = routineSetting(stored.routine?.settings, 'search_path');
    const code = new Code(stored, stored.text ?? '', dialect);
    return [{ code, details, searchPath: ownPath ?? usualPath, backslashEscapes: dialect.backslashEscapes }];
  });
}
