import type { ObjectRef } from '../../catalog/objects.js';

/** An entry of a dump that could not be restored. */
export interface FailedEntry extends ObjectRef {
  id: number;
  /** As the restore program words it: `ACL FUNCTION f() postgres`. */
  label: string;
  message: string;
  /** With its detail and context, and never withheld. It may quote a row, so it is never shown. */
  privateMessage: string;
  /** The functions that were running, from the inside out. */
  functions: string[];
}

const ENTRY = /^\w+: from TOC entry (\d+); (\d+) (\d+) (.*)$/;
const ERROR = /^\w+: (?:error: )?could not execute query: (?:ERROR|FATAL): +(.*)$/;
const DETAIL = /^DETAIL: +(.*)$/;
const IN_FUNCTION = /^(?:CONTEXT: +)?(?:PL\/\w+|SQL) function (?:"([^"]+)"|(.+?\)))/;
/** Planner statistics hold values from rows, and a message that is not known to be free of them may quote one. */
const QUOTES_NO_VALUE =
  /^[\w .,"()[\]]+ does not exist$|^permission denied for |^value for domain \S+ violates check constraint "[^"]*"$/;

/** The errors of each entry. The statement itself is left out: it can hold a password. */
export function failedEntries(log: string): FailedEntry[] {
  const entries: FailedEntry[] = [];
  let current: Omit<FailedEntry, 'message' | 'privateMessage' | 'functions'> | undefined;
  let justFailed: FailedEntry | undefined;
  for (const line of log.split('\n')) {
    const [, id, classId, objectId, label] = ENTRY.exec(line) ?? [];
    const message = ERROR.exec(line)?.[1];
    const detail = DETAIL.exec(line)?.[1];
    const [, quotedFunction, inFunction = quotedFunction] = IN_FUNCTION.exec(line) ?? [];
    const isStatistics = current?.label.includes('STATISTICS DATA');
    if (line.startsWith('Command was: ')) justFailed = undefined;
    else if (label !== undefined)
      current = { id: Number(id), classId: Number(classId), objectId: Number(objectId), label };
    else if (detail && justFailed) {
      justFailed.privateMessage += `: ${detail}`;
      if (!isStatistics) justFailed.message += `: ${detail}`;
    } else if (inFunction && justFailed) {
      justFailed.functions.push(inFunction);
      justFailed.privateMessage += ` ${line}`;
    } else if (message && current) {
      // Once an object is not there, setting its owner fails too.
      if (entries.at(-1)?.id === current.id && /does not exist|^current transaction/.test(message)) continue;
      const isWithheld = isStatistics && !QUOTES_NO_VALUE.test(message);
      justFailed = {
        ...current,
        functions: [],
        privateMessage: message,
        message: isWithheld ? 'an error that is not shown, since it may quote a row' : message,
      };
      entries.push(justFailed);
    }
  }
  return entries;
}

/** What each entry depends on, from the restore program's verbose list. */
export function dependencies(listing: string): Map<number, number[]> {
  const lines = listing.matchAll(/^(\d+); .*\n;\s+depends on:([ \d]+)$/gm);
  return new Map(Array.from(lines, ([, id, others = '']) => [Number(id), others.trim().split(' ').map(Number)]));
}

export function ancestorsOf(id: number, dependsOn: Map<number, number[]>): number[] {
  const ancestors = new Set(dependsOn.get(id));
  for (const ancestor of ancestors) for (const further of dependsOn.get(ancestor) ?? []) ancestors.add(further);
  return [...ancestors];
}
