import { isAscii, isUtf8 } from 'node:buffer';
import { attempt } from '../../../errors.js';

/** Takes a file's bytes piece by piece, and nothing at the end. */
export type Decode = (bytes?: Buffer) => string;

const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;
const MOST_HELD_BYTES = 2 ** 20;
const PACKED = { '504b0304': 'zip', '425a68': 'bzip2', fd377a58: 'xz', '28b52ffd': 'zstd' };

/** Chooses by the first bytes of a file. */
export function decoderFor(head: Buffer): Decode {
  const start = head.toString('hex', 0, 8);
  const packer = Object.entries(PACKED).find(([magic]) => start.startsWith(magic))?.[1];
  if (packer)
    throw new Error(
      `it is packed with ${packer}; unpack it, or use gzip${packer === 'zip' ? ', or save a workbook as CSV' : ''}`,
    );
  if (head.toString('latin1', 0, 5) === 'PGDMP')
    throw new Error("it is an archive of pg_dump's; turn it into a script with pg_restore -f");
  if (/^(fffe0000|0000feff|(..000000){2}|(000000..){2})/.test(start) && !/^0+$/.test(start))
    throw new Error('it is in UTF-32; save it as UTF-8');
  const encoding = wideEncoding(head) ?? declaredEncoding(head);
  if (!encoding) return unmarkedDecoder();
  const decoder = new TextDecoder(encoding);
  return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
}

function wideEncoding(head: Buffer): string | undefined {
  const mark = head.toString('hex', 0, 2);
  if (mark === 'fffe' || mark === 'feff') return mark === 'fffe' ? 'utf-16le' : 'utf-16be';
  const sample = head.subarray(0, 4096);
  const zerosAt = (parity: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const lead = zerosAt(1) - zerosAt(0);
  return Math.abs(lead) < sample.length / 8 ? undefined : lead > 0 ? 'utf-16le' : 'utf-16be';
}

/** Editors leave an XML declaration as it is when they save in UTF-8, so the bytes have the last word. */
function declaredEncoding(head: Buffer): string | undefined {
  const name = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(head.toString('latin1', 0, 200))?.[1];
  const encoding = name && !isUtf8(head) ? attempt(() => new TextDecoder(name).encoding) : undefined;
  return encoding?.startsWith('utf-') ? undefined : encoding;
}

/** No character of these encodings holds the byte of a line's end, so whole lines can be decoded by themselves. */
function unmarkedDecoder(): Decode {
  let held: Buffer = Buffer.alloc(0);
  return (bytes) => {
    const all = bytes ? Buffer.concat([held, bytes]) : held;
    const lineEnd = all.lastIndexOf(LINE_FEED) + 1 || all.lastIndexOf(CARRIAGE_RETURN) + 1;
    const cut = !bytes
      ? all.length
      : lineEnd || (all.length > MOST_HELD_BYTES ? all.lastIndexOf(' ') + 1 || all.length : 0);
    held = all.subarray(cut);
    return decodeLines(all.subarray(0, cut));
  };
}

/** UTF-8, GBK or Windows-1252. A log has each database's own encoding, so they may be mixed. */
export function decodeLines(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const lines = bytes.toString('latin1').split('\n');
  const hasHighBytes = (line: string): boolean => /[\x80-\xff]/.test(line);
  const marked = lines.filter(hasHighBytes);
  const foreign = new Set(marked.filter((line) => !readsAsUtf8(Buffer.from(line, 'latin1'))));
  const encoding = readsAsChinese([...foreign].join('\n')) ? 'gb18030' : 'windows-1252';
  const legacy = new TextDecoder(encoding);
  // A short word in GBK can be valid UTF-8 by chance, but never a run of Chinese.
  const isLegacy = (line: string): boolean =>
    foreign.has(line) || (encoding === 'gb18030' && 2 * foreign.size >= marked.length && !/[\xe4-\xe9]/.test(line));
  return lines
    .map((line) => {
      if (!hasHighBytes(line)) return line;
      const raw = Buffer.from(line, 'latin1');
      // Without `stream`, some releases of Node take Windows-1252 for Latin-1.
      return isLegacy(line) ? legacy.decode(raw, { stream: true }) + legacy.decode() : raw.toString('utf8');
    })
    .join('\n');
}

/** One stray byte among many good characters does not make a line another encoding's. */
function readsAsUtf8(line: Buffer): boolean {
  const characters = line.toString('utf8').match(/[^\0-\x7f]/g) ?? [];
  return 4 * characters.filter((character) => character === '\ufffd').length <= characters.length || isUtf8(line);
}

/** Chinese comes in pairs of high bytes. An accented letter mostly stands alone, or inside a word. */
function readsAsChinese(bytes: string): boolean {
  let score = 0;
  for (const { 0: run, index } of bytes.matchAll(/[\x80-\xff]+/g)) {
    const touchesWord = /[a-z]/i.test(bytes.charAt(index - 1));
    score += run.length === 1 || (run.length === 2 && touchesWord) ? -1 : run.length / 2;
  }
  return score > 0;
}
