/** Finds which of many words a text holds, in one pass, so that most bodies need no closer look. */
export class WordSieve {
  private readonly byHash = new Map<number, string[]>();
  /** Rules out nearly every word without a map look-up. */
  private readonly filter = new Uint8Array(FILTER_SIZE);

  /** The same from a word's length and its two ends, for when those are known. */
  private readonly shapes = new Uint8Array(FILTER_SIZE);

  constructor(readonly words: string[]) {
    for (const word of words) {
      const hash = hashOfWord(word, 0, word.length);
      this.filter[hash % FILTER_SIZE] = 1;
      this.shapes[shapeOf(word, 0, word.length)] = 1;
      this.byHash.set(hash, [...(this.byHash.get(hash) ?? []), word]);
    }
  }

  /** It errs towards finding: strings and comments count, and `$` and leading digits part words. */
  find(text: string, onWord: (word: string, start: number) => void, from = 0, to = text.length): void {
    let hash = 0;
    let start = -1;
    for (let at = from; at <= to; at++) {
      const code = at < to ? text.charCodeAt(at) : 0;
      const folded = code < 128 ? (FOLDED[code] as number) : 0;
      if (folded > NINE || (folded !== 0 && start >= 0)) {
        if (start < 0) start = at;
        hash = mix(hash, folded);
      } else if (start >= 0) {
        if (this.filter[hash % FILTER_SIZE] === 1) {
          const word = this.confirmed(hash, text, start, at);
          if (word !== undefined) onWord(word, start);
        }
        hash = 0;
        start = -1;
      }
    }
  }

  /** The word that this stretch of the text is, if it is sought. */
  wordAt(text: string, start: number, end: number): string | undefined {
    if (this.shapes[shapeOf(text, start, end)] === 0) return undefined;
    const hash = hashOfWord(text, start, end);
    return this.filter[hash % FILTER_SIZE] === 1 ? this.confirmed(hash, text, start, end) : undefined;
  }

  private confirmed(hash: number, text: string, start: number, end: number): string | undefined {
    const candidates = this.byHash.get(hash);
    return candidates?.[candidates.indexOf(text.slice(start, end).toLowerCase())];
  }

  wordsIn(text: string): Set<string> {
    const words = new Set<string>();
    this.find(text, (word) => words.add(word));
    return words;
  }
}

const FILTER_SIZE = 2 ** 16;
const NINE = 57;
/** The lower-case code of each ASCII character of a word, and 0 for the rest. */
const FOLDED = new Uint8Array(128).map((_, code) =>
  /\w/.test(String.fromCharCode(code)) ? String.fromCharCode(code).toLowerCase().charCodeAt(0) : 0,
);

function mix(hash: number, code: number): number {
  return (Math.imul(hash, 0x01000193) + code) & 0x3fffffff;
}

/** The low five bits of a letter are the same in either case. */
function shapeOf(text: string, start: number, end: number): number {
  return (((end - start) & 63) << 10) | ((text.charCodeAt(start) & 31) << 5) | (text.charCodeAt(end - 1) & 31);
}

/** Ignores the case of ASCII letters. */
function hashOfWord(text: string, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) {
    const code = text.charCodeAt(at);
    hash = mix(hash, (code < 128 && FOLDED[code]) || code);
  }
  return hash;
}
