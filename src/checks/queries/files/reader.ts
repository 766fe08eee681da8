import type { Origin } from '../statement.js';
import type { Omission } from './omissions.js';

/** A statement, or several, as a file holds it. */
export interface Sighting {
  text: string;
  line: number;
  database?: string;
  /** The log may hold this same run of it once more: it is a parse, a bind, or the statement of an error. */
  isEcho?: boolean;
  /** Its line breaks are escaped in the file. */
  isOnOneLine?: boolean;
  /** Only its shape says that this message of a log is a statement. */
  isGuess?: boolean;
  /** The test of the server's version that a script puts it under. `old`: the new version does not get there. */
  branch?: Origin['branch'] | 'old';
}

export type OnSighting = (sighting: Sighting) => void;

export type OnOmission = (reason: Omission, line: number) => void;

export interface LineReader {
  line: (text: string, number: number) => void;
  end: () => void;
}

const VERBS = `select insert update delete merge with values table create alter drop call do set reset show begin start
  commit end rollback abort savepoint release copy grant revoke truncate comment explain analy[sz]e vacuum cluster reindex
  refresh lock declare fetch move close prepare execute exec deallocate discard listen unlisten notify load
  checkpoint(?!\\x20[a-z]) import reassign security replace`;
/** For a pattern that ignores case. */
export const SQL_VERB = String.raw`(?:${VERBS.split(/\s+/).join('|')})(?![\w:.]|-[^-])`;
