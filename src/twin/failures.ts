import { type Draft, labelOf } from '../model/draft.js';

export const UNNAMED_ENTRY = 'dump entry';

/** A failure in the rehearsal. Its subject is the server's message. */
export interface Failure extends Draft {
  /** For a statement of a routine: the lines that it spans. */
  lines?: [first: number, last: number];
  /** It comes of keeping the twin in, and so is never reported as a finding. */
  isBlocked?: true;
}

const REMEDIES: [RegExp, string][] = [
  [
    /^unrecognized parameter "/,
    "upgrade to a minor release that is as recent as the old server's, since an option that nobody set came with one of its updates. If it was set by hand, RESET it.",
  ],
  [/out of shared memory/, 'give the upgrade a higher max_locks_per_transaction, with -o and with -O.'],
  [
    /^tablespace .* already exists/,
    'make the new cluster again with initdb, and add nothing to it before the upgrade.',
  ],
  [
    /^constraint .* already exists|^duplicate key .*pg_constraint/,
    'rename the constraint: the new server gives that name to one of its own.',
  ],
  [/^invalid option/, 'take that option off it with ALTER ... OPTIONS (DROP ...).'],
  [
    /already the (commutator|negator)/,
    'create the operator again with a COMMUTATOR and a NEGATOR that no other operator claims.',
  ],
  [
    /^operator does not exist/,
    'write the operator out with its schema, as OPERATOR(schema.=), or with a cast. NULLIF, IS DISTINCT FROM, CASE and IN cannot name a schema.',
  ],
  [
    /not immutable/,
    'compute it with functions that the new server holds to be immutable, or make it a plain column that a trigger fills.',
  ],
  [/^row is too big/, 'shorten its definition, such as by splitting a list of values between two partitions.'],
  [/configuration parameter|value for parameter/, 'RESET that setting on it before the upgrade.'],
  [
    /could not (access file|load library|find function)/,
    'install a library that has it for the new version, or update what uses it. Before you drop an extension, copy out its tables and your columns of its types.',
  ],
  [/role ".*" does not exist/, 'remove the reference to the dropped role, or create the object again.'],
  [/must be (a )?superuser|permission denied/, 'give it to an owner who may have it.'],
  [
    /IMMUTABLE/,
    'make the function IMMUTABLE again, or drop the index that is built on it; for a generated column use DROP EXPRESSION, which keeps the values.',
  ],
  [/ICU|locale|collation/, 'use a build and a system that have it, or change what uses it.'],
];

export function restoreFailure(site: Partial<Draft>, message: string, functions: string[] = []): Failure {
  const fallback =
    site.objectType === UNNAMED_ENTRY && site.object?.startsWith('COMMENT ')
      ? 'note the comment, set it to NULL with COMMENT ON before the upgrade, and set it again afterwards.'
      : site.extension
        ? `update the extension ${site.extension} before the upgrade.`
        : 'save its definition and whatever it holds, drop it before the upgrade and create it again afterwards; or change it so that the new server accepts it.';
  const [innermost] = functions;
  const inFunction =
    innermost &&
    `the restore runs ${innermost} with an empty search_path and while every table is still empty: make it work so, or drop the index or constraint that calls it until after the upgrade.`;
  return {
    ...site,
    kind: 'restore-fails',
    severity: 'error',
    subject: message,
    message: `The upgrade will fail when it restores this: ${message}${innermost ? ` (in ${functions.join(', called by ')})` : ''}`,
    remedy: inFunction ?? REMEDIES.find(([pattern]) => pattern.test(message))?.[1] ?? fallback,
  };
}

/** As a check reports it. A missing thing that several objects need is listed only once. */
export function asDraft({ lines, isBlocked: _, ...failure }: Failure): Draft {
  const { kind, database, subject = '' } = failure;
  // An option that the new server lacks can be on every table of the cluster.
  const isEverywhere = subject.startsWith('unrecognized parameter');
  const isShared =
    isEverywhere || /could not (access|load)|role ".*" does not exist|not supported in this build/.test(subject);
  // An object has several entries in the dump, and each may fail alike.
  const cause = [isEverywhere ? '' : database, isShared ? '' : labelOf(failure), subject];
  const sameCause = kind === 'restore-fails' ? cause.join('\0') : undefined;
  return { ...failure, sameCause, echo: { of: 'twin-failure', lines } };
}

/** Whether a message holds an object's own name: for `public."My f"(int)` that is `My f`. */
export function mentions(message: string, qualified: string | undefined): boolean {
  // From 18 on the server names a library without its folder.
  const part = qualified
    ?.replace(/^\$libdir\//, '')
    .match(/"(?:[^"]|"")*"|[^\s."(]+|\(.*/g)
    ?.findLast((text) => !text.startsWith('('));
  if (!part) return false;
  const name = part.replace(/^"|"$/g, '').replaceAll('""', '"');
  return new RegExp(`(?<!\\w)${name.replace(/[^\w\s]/g, '\\$&')}(?!\\w)`, 'i').test(message);
}
