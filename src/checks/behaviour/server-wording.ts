// Code that looks for the server's own words, in an error message or in the name of a wait event.

import { readFile } from 'node:fs/promises';
import { programOf } from '../../cluster/installation.js';
import { once } from '../../collections.js';
import type { Servers } from '../../model/context.js';
import { type Match, matching } from '../../rules/body.js';
import type { CodeChange } from './change.js';

const SHORTEST_PIECE = 8;
/** What a message fills in at run time, and what a pattern leaves open. */
const VARIABLE_PART = /"[^"]*"?|[%*^$|\\()[\]]|\.[*+]|\d+|\w*_\w*/;

const programs = once(({ old, newInstallation }: Servers) =>
  Promise.all([old.installation, newInstallation].map((installation) => readFile(programOf(installation, 'server')))),
);

/** A server's texts are in its program, so one that only the old program holds has been reworded. */
async function isGone({ body }: Match, pieces: string[]): Promise<boolean> {
  if (pieces.length === 0) return false;
  const [before, after] = await programs(body.database.servers);
  return pieces.some((piece) => before?.includes(piece) && !after?.includes(piece));
}

function textAt({ body, phrase, at }: Match): string {
  return phrase.stringOf(phrase.tokens[at], body.code.text) ?? '';
}

function isComparedWithMessage({ body, phrase }: Match): boolean {
  const holders = body.whole.matches(/ (\S+) :?= (?:message_text|pg_exception_detail|sqlerrm) /);
  const names = ['sqlerrm', ...holders.map(({ groups }) => groups[0])];
  return (
    phrase.tokens.some(({ value }) => names.includes(value)) && / (=|<>|i?like|~\*?|position|strpos) /.test(phrase.text)
  );
}

export const WORDING_CHANGES: CodeChange[] = [
  {
    id: 'reworded-message',
    isKnownByUse: true,
    words: ['sqlerrm', 'message_text', 'pg_exception_detail'],
    hint: /like|~|position|strpos|(sqlerrm|message|msg|err\w*)\s*(=|<>)\s*'/i,
    find: matching(/ '\S+'/, (match) => {
      const pieces = textAt(match).split(VARIABLE_PART);
      const long = pieces.map((piece) => piece.trim()).filter(({ length }) => length >= SHORTEST_PIECE);
      return isComparedWithMessage(match) && isGone(match, long);
    }),
    message: 'This looks for words in an error message that the new server no longer uses.',
    remedy: 'test SQLSTATE, or name the condition in the handler.',
  },
  {
    id: 'renamed-activity',
    isKnownByUse: true,
    words: ['wait_event', 'wait_event_type', 'backend_type', 'locktype'],
    find: matching(
      /(?<= (wait_event|wait_event_type|backend_type|locktype) (=|<>|(not )?in \(|= any \( array \[)( '\S+'( :: text)? ,){0,50}) '\S+'/,
      (match) => isGone(match, [`${textAt(match)}\0`]),
    ),
    message:
      'This looks for a wait event, a kind of process or a kind of lock by a name that the new server no longer has.',
    remedy: 'accept the new name too.',
  },
];
