import { distance } from 'fastest-levenshtein';

export function count(amount: number, noun: string, plural = `${noun}s`): string {
  return `${amount} ${amount === 1 ? noun : plural}`;
}

export function formatBytes(bytes: number): string {
  const units = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${units[power - 1]}`;
}

export function formatSeconds(seconds: number): string {
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** In the largest unit of which it has two, rounded down. */
export function formatAge(seconds: number): string {
  const units = { year: 31_557_600, month: 2_629_800, day: 86_400, hour: 3600, minute: 60 };
  const [unit, length] = Object.entries(units).find(([, one]) => seconds >= 2 * one) ?? ['second', 1];
  return count(Math.floor(seconds / length), unit);
}

/** " Did you mean x?" for the choice that a word is a slip or a start of, or else nothing. */
export function didYouMean(word: string, choices: string[]): string {
  const bare = (text: string): string => text.toLowerCase().replace(/^-+/, '').replaceAll('_', '-');
  const typed = bare(word);
  const slips = (choice: string): number =>
    Math.min(distance(typed, bare(choice)), typed.length > 2 && bare(choice).includes(typed) ? 1.5 : typed.length);
  const [best] = choices.toSorted((left, right) => slips(left) - slips(right));
  const allowed = typed.length < 3 ? 0 : Math.max(2, typed.length / 3);
  return best !== undefined && typed !== '' && slips(best) <= allowed ? ` Did you mean ${best}?` : '';
}

/** These words, quoted for a POSIX shell: to be shown, or for a program that hands its options to one. */
export function shellLine(words: string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(' ');
}

/** Spells out what a terminal or a viewer would act on: controls, bidirectional overrides and non-characters. */
export function visible(text: string): string {
  return text.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029\ufffe\uffff]/gu, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length <= 2 ? `\\x${hex.padStart(2, '0')}` : `\\u${hex.padStart(4, '0')}`;
  });
}

const SECRETS = [
  /((?:password|passwd|passphrase)\w{0,20}(?: \w{1,20})?\s{0,8}(?::?=>?\s{0,8})?E?'{1,4})([^']+)/gi,
  /((?:password|passwd|passphrase|\bpwd) {0,8}=(?!>) {0,8}['"]{0,4})([^\s'"&]+)/gi,
  /(:\/\/[^\s:/@]{0,128}:)([^\s@/]{1,256})(?=@)/g,
];

/** Keeps the length, so that columns and underlines still line up. */
export function maskPasswords(text: string): string {
  if (!/pass|pwd|:\/\//i.test(text)) return text;
  return SECRETS.reduce(
    (masked, pattern) => masked.replace(pattern, (_, lead: string, secret: string) => lead + '*'.repeat(secret.length)),
    text,
  );
}

/** V8 keeps a whole string alive for as long as any slice of it lives. */
export function detached(slice: string): string {
  return Buffer.from(slice, 'utf8').toString('utf8');
}

export function compareText(left = '', right = ''): number {
  return left < right ? -1 : Number(left > right);
}
