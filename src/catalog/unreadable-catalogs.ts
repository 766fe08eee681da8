import { isAboutTheStatement } from '../pg/session.js';

/** The scan starts over on these, with the text as it is stored. */
export const UNCONVERTIBLE_TEXT = ['22P05', '22021'];

/** The server's message, if it refused one query and the others can go on. Any other error is thrown again. */
export function reasonToGoOn(error: unknown): string {
  if (!isAboutTheStatement(error) || UNCONVERTIBLE_TEXT.includes(error.code ?? '')) throw error;
  return error.message;
}

/** For a fact that a fork's catalogs may not have. */
export function orRefusal<Fact>(reading: Promise<Fact>): Promise<Fact | Error> {
  return reading.catch((error: unknown) => new Error(reasonToGoOn(error)));
}
