import { isAboutTheStatement } from '../pg/session.js';
import { isUnconvertible } from './databases.js';

/** The server's message, if it refused one query and the others can go on. Any other error is thrown again: on some the scan starts over. */
export function reasonToGoOn(error: unknown): string {
  if (!isAboutTheStatement(error) || isUnconvertible(error)) throw error;
  return error.message;
}

/** For a fact that a fork's catalogs may not have. */
export function orRefusal<Fact>(reading: Promise<Fact>): Promise<Fact | Error> {
  return reading.catch((error: unknown) => new Error(reasonToGoOn(error)));
}
