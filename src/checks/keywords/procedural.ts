import { readFileSync } from 'node:fs';
import { unique } from '../../collections.js';
import { findLibrary } from '../../compare/libraries.js';
import type { Server } from '../../pg/login.js';

/** No function lists PL/pgSQL's reserved words, so every word in its library is tried as a label. */
export async function findProceduralReserved(server: Server, sqlKeywords: string[]): Promise<string[]> {
  const library = await findLibrary(server, 'plpgsql');
  const inLibrary = library ? (readFileSync(library, 'latin1').match(/(?<=\0)[a-z_]{2,20}(?=\0)/g) ?? []) : [];
  const candidates = unique([...sqlKeywords, ...inLibrary]).sort();
  const errors = await Promise.all(candidates.map((word) => server.session.attempt(`do '<<${word}>> begin end'`)));
  return candidates.filter((_, at) => errors[at]);
}
