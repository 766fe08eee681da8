// Built-in functions and operators that answer differently for values known only at run time.

import { isTextType, type Match, matching } from '../../../rules/body.js';
import { isHandled } from '../../../sql/guards.js';
import { closingBracket, findTopLevel } from '../../../sql/tokens.js';
import type { CodeChange } from '../change.js';
import { becomesText } from '../value-flow.js';

const isNumeric = (type: string | undefined): boolean => /^(numeric|decimal|number)\b/.test(type ?? '');
const SHORT_ROUTINE = 800;

function hasUnknownArgument({ body, phrase, at }: Match): boolean {
  const last = phrase.argumentsOf(at).at(-1) ?? [];
  return body.textOf(phrase, last) === undefined && !last.every(({ kind, key }) => kind === 'number' || key === '-');
}

/** The operands of EXTRACT(field FROM source). */
function extractSource({ phrase, at }: Match) {
  const inside = phrase.tokens.slice(at + 2, closingBracket(phrase.tokens, at + 1));
  return inside.slice(findTopLevel(inside, (key) => key === 'from') + 1);
}

function patternAt({ body, phrase, at }: Match): string {
  return (body.has(/ (!?~\*?|regexp_\w+|substring) /) && body.textOf(phrase, phrase.tokens.slice(at, at + 1))) || '';
}

export const EXPRESSION_CHANGES: CodeChange[] = [
  {
    id: 'extract-as-text',
    since: 14,
    question: `select extract(epoch from timestamp '2024-01-01')::text`,
    words: ['extract'],
    hint: /epoch|second|julian/i,
    find: matching(/ extract \( '?(epoch|seconds?|milliseconds?|julian)'? from/, becomesText),
    message: 'EXTRACT gives numeric, so as text its seconds gain digits: 1704067200 becomes 1704067200.000000.',
    remedy: 'use date_part, which stays as it was, or cast the result to bigint.',
  },
  {
    id: 'extract-time-from-date',
    since: 14,
    trial: [`select extract(hour from date '2024-01-01')::int`],
    refusedWith: '0A000',
    words: ['extract'],
    hint: /extract\s*\(\W*(hour|minute|second|milli|micro)/i,
    find: matching(
      / extract \( '?(hour|minute|second|millisecond|microsecond)s?'? from/,
      async (match) => (await match.body.typeOf(extractSource(match))) === 'date',
    ),
    message: 'EXTRACT refuses to take a part of the time of day from a date.',
    remedy: 'use date_part, or cast the date to timestamp.',
  },
  {
    id: 'power-as-text',
    since: 16,
    question: 'select (10.0 ^ 20)::text',
    words: ['power', 'pow'],
    find: matching(/ pow(er)? \(/, async (match) => {
      const [base = []] = match.phrase.argumentsOf(match.at);
      return (await becomesText(match)) && isNumeric(await match.body.typeOf(base));
    }),
    message: 'A numeric raised to a whole power gets another number of decimal places, so its text differs.',
    remedy: 'round the result to the places that you need.',
  },
  {
    id: 'text-search-phrases',
    since: 14,
    question: `select to_tsquery('simple', 'pg_class')::text, websearch_to_tsquery('simple', '"a: b"')::text`,
    words: ['to_tsquery', 'websearch_to_tsquery'],
    find: matching(/ (websearch_)?to_tsquery \(/, hasUnknownArgument),
    message:
      'A search term of several words (quoted, or joined by a hyphen or an underscore) becomes a phrase, and finds only rows that have them side by side and in order.',
    remedy: 'use plainto_tsquery where the words may stand anywhere.',
  },
  {
    id: 'regex-newline-classes',
    since: 14,
    question: `select chr(10) ~ ('(?n)' || chr(92) || 'W')`,
    hint: /\\[WD]/,
    find: matching(/ '\S*\\[wd]\S*'/, (match) => {
      const pattern = patternAt(match);
      const hasFlag = / regexp_.* , '[a-z]?[nmp][a-z]?' /.test(match.phrase.text);
      return /\\[WD]/.test(pattern) && (hasFlag || /^\(\?[a-z]*[nmp]/.test(pattern));
    }),
    message: 'In a newline-sensitive regular expression, \\D and \\W now match a newline.',
    remedy: 'write [^[:digit:]] or [^[:alnum:]_] to keep them from it.',
  },
  {
    id: 'regex-back-references',
    since: 14,
    question: `select '1 1' ~ ('(^1).*' || chr(92) || '1')`,
    hint: /\\[1-9]/,
    find: matching(/ '\S*\\[1-9]\S*'/, (match) =>
      /\((?:[^()]*(?:(?<![[\\])\^|(?<!\\)\$|\\[mMyYAZ]|\(\?<?[=!])).*\\[1-9]/.test(patternAt(match)),
    ),
    message: 'A back reference no longer repeats the anchors and other constraints of its group, so it matches more.',
    remedy: 'write the constraint again beside the back reference, if it is meant there.',
  },
  {
    id: 'negative-factorial',
    since: 14,
    trial: ['select factorial(-1)'],
    words: ['factorial'],
    find: matching(/ factorial \(/, hasUnknownArgument),
    message: 'factorial raises an error for a negative number, where it gave 1.',
    remedy: 'pass greatest(n, 0) if the number can be negative.',
  },
  {
    id: 'negative-normal-rand',
    since: 14,
    words: ['normal_rand'],
    find: matching(/ normal_rand \( (?!\d+ ,)/),
    message: 'normal_rand raises an error for a negative number of rows.',
    remedy: 'pass greatest(n, 0) if the number can be negative.',
  },
  {
    id: 'variance-of-nan',
    since: 14,
    question: `select var_samp('NaN'::numeric)::text`,
    words: ['var_samp', 'variance', 'stddev_samp', 'stddev'],
    find: matching(/ (var_samp|variance|stddev_samp|stddev) \(/, ({ body }) => body.has(/ 'nan' /)),
    message: 'The sample variance or deviation of a single numeric NaN is NULL, where it was NaN.',
    remedy: 'test for NULL as well.',
  },
  {
    id: 'column-privilege-by-number',
    since: 14,
    question: `select has_column_privilege('pg_class', 999::int2, 'select')`,
    words: ['has_column_privilege'],
    find: matching(/ has_column_privilege \(/, async ({ body, phrase, at }) => {
      const column = phrase.argumentsOf(at).at(-2) ?? [];
      const isNumber = column.at(-1)?.value === 'attnum' || /int/.test((await body.typeOf(column)) ?? '');
      return isNumber && !/ attisdropped /.test(phrase.text);
    }),
    message: 'has_column_privilege no longer answers true for the number of a dropped or missing column.',
    remedy: 'leave out the columns that have attisdropped.',
  },
  {
    id: 'infinite-window-range',
    since: 14,
    question: `select count(*) over (order by x range between 'inf' preceding and 'inf' preceding)
                 from unnest('{-inf,1,inf}'::float8[]) x`,
    words: ['preceding', 'following'],
    hint: /'\+?inf/i,
    find: matching(/ '\+?inf(inity)?'( :: \S+( precision)?)? (preceding|following)/),
    message: 'A window frame with an infinite offset holds other rows where the sorted value is itself infinite.',
    remedy: 'write UNBOUNDED PRECEDING or UNBOUNDED FOLLOWING.',
  },
  {
    id: 'empty-lexeme',
    since: 15,
    trial: [`select array_to_tsvector('{""}')::text`],
    words: ['array_to_tsvector'],
    find: matching(/ array_to_tsvector \( (?!array_remove)/, hasUnknownArgument),
    message: 'array_to_tsvector raises an error for an array that holds an empty string.',
    remedy: 'take empty strings out first, with array_remove.',
  },
  {
    id: 'fractional-years',
    since: 15,
    question: `select extract(month from interval '1.99 years')::int`,
    words: ['interval'],
    hint: /\|\|\s*'+\s*(year|decade|centur)/i,
    find: matching(/ \S+( :: text)? \|\| '·*(year|decade|centur)\S*' \) :: interval/, async ({ body, phrase, at }) =>
      /^(numeric|decimal|number|real|double|float)/.test((await body.typeOf(phrase.tokens.slice(at, at + 1))) ?? ''),
    ),
    message: 'A fraction of a year in an interval is rounded to the nearest month, where it was cut off.',
    remedy: 'work out the months yourself, and use make_interval.',
  },
  {
    id: 'seeded-random',
    since: 15,
    question: 'select random() from (select setseed(0.5) offset 0) seeded',
    words: ['setseed', 'seed'],
    find: matching(/ (setseed \(|set( local| session)? seed (=|to))/),
    message: 'random() gives another sequence for the same seed.',
    remedy: 'store the values that must stay the same, or derive them from a hash.',
  },
  {
    id: 'more-text-is-a-number',
    since: 16,
    trial: [`select '1_000'::numeric, '0x1F'::int`],
    words: ['invalid_text_representation', 'others'],
    hint: new RegExp(`^[^]{0,${SHORT_ROUTINE}}$`),
    find: matching(/ \S+ (::|as) (int[248]?|integer|bigint|smallint|numeric|decimal) /, async (match) => {
      const { body, phrase, at } = match;
      const isTest = isHandled(phrase.scope?.handles ?? [], '22P02');
      return isTest && !body.has(/ raise /) && isTextType(await body.typeOf(phrase.tokens.slice(at, at + 1)));
    }),
    message: 'Text such as 1_000, 0x1F or 0b11 now casts to a number, so a cast no longer tells it from one.',
    remedy: 'test the text with a regular expression.',
  },
  {
    id: 'wal-file-at-boundary',
    since: 17,
    trial: [`select right(pg_walfile_name('1/0'), 16)`],
    words: ['pg_walfile_name', 'pg_walfile_name_offset'],
    find: matching(/ pg_walfile_name(_offset)? \(/),
    message: 'For a position on the boundary of two WAL files, the name is now that of the later file.',
    remedy: 'subtract 1 from the position where you mean the file that has just been completed.',
  },
];
