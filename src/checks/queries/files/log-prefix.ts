import { unique } from '../../../collections.js';

const TIME = String.raw`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)? [\w+:-]+`;
const NUMBER = String.raw`-?\d*`;
const ESCAPES: Record<string, string> = {
  m: TIME,
  t: TIME,
  s: TIME,
  n: String.raw`\d+\.\d+`,
  p: NUMBER,
  P: NUMBER,
  l: NUMBER,
  x: NUMBER,
  Q: NUMBER,
  c: String.raw`[\da-f]+\.[\da-f]+`,
  v: String.raw`[\d/-]*`,
  e: String.raw`\w{5}`,
  h: String.raw`\S*?`,
  r: String.raw`\S*?`,
  '%': '%',
};
const ANY_NAME = '.{0,63}?';
/** A severity or the like, in any language: capitals, or a word or two of another script. French adds a space. */
export const LABEL = String.raw`(?:[A-Z\x80-\uffff]{3,30}|(?:[\x80-\uffff]{1,30} )?[\x80-\uffff]{1,30}) ?`;

export interface LogSettings {
  prefix: string;
  databases: string[];
  roles: string[];
}

/** Takes a line up to the end of its label. Undefined if the prefix did not write it; a database of '' is none. */
export type PrefixReader = (text: string) => { database?: string } | undefined;

/** A role, a database or an application may have the prefix's own separators in its name, so the cluster's names decide. */
export function prefixReader({ prefix, databases, roles }: LogSettings): PrefixReader {
  const sources = [
    patternOf(prefix, anyOf(databases), anyOf(roles)),
    patternOf(prefix, anyOf(databases), ANY_NAME),
    patternOf(prefix, ANY_NAME, anyOf(roles)),
    patternOf(prefix, ANY_NAME, ANY_NAME),
  ];
  const patterns = unique(sources).map((source) => new RegExp(source));
  const namesDatabase = /%-?\d*d/.test(prefix.replaceAll('%%', ''));
  return (text) => {
    for (const pattern of patterns) {
      const match = pattern.exec(text);
      if (match) return namesDatabase ? { database: match[1] ?? '' } : {};
    }
    return undefined;
  };
}

function literally(text: string): string {
  return text.replace(/[^\w ]/g, '\\$&');
}

function anyOf(names: string[]): string {
  return `(?:${names.map(literally).join('|') || '(?!)'})`;
}

/** Its first group is the database. */
function patternOf(prefix: string, database: string, role: string): string {
  const names: Record<string, string> = { d: `(${database})`, u: role };
  const source = prefix.replace(/%(-?\d*)(.?)|[^%]+/gs, (literal, padding?: string, letter?: string) => {
    if (letter === undefined) return literally(literal);
    if (letter === 'q' || letter === '') return '';
    const field = names[letter] ?? ESCAPES[letter] ?? ANY_NAME;
    return !padding ? field : padding.startsWith('-') ? `${field} *` : ` *${field}`;
  });
  return `^${source}${LABEL}$`;
}
