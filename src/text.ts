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

/** A command as a person would paste it into a shell. It is only ever shown, never run. */
export function showCommand(words: string[]): string {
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
  /((?:password|passwd|passphrase)=)([^\s'"&]+)/gi,
  /(:\/\/[^\s:/@]{0,128}:)([^\s@/]{1,256})(?=@)/g,
];

/** Keeps the length, so that columns and underlines still line up. */
export function maskPasswords(text: string): string {
  if (!/pass|:\/\//i.test(text)) return text;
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
