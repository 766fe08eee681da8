import type { SideOptions } from '../cluster/side.js';
import type { FailOn } from '../report/verdict.js';
import type { Waiver } from '../waivers/file.js';

/** A file that --sql leads to. */
export interface SqlFile {
  path: string;
  /** It was given itself, and not found in a folder. */
  isNamed: boolean;
  /** The folder that was given, for a file that was found in it. */
  folder?: string;
  /** Open for reading, if root opened it before it gave up its rights. */
  descriptor?: number;
}

/** Validated options. Plain data, so that it can be sent to another process. */
export interface RunOptions {
  old: SideOptions;
  new: SideOptions;
  /** A decimal number as text, so that the arithmetic on it can be exact. */
  reservePercent: string;
  strict: boolean;
  allowedKeywords: string[];
  username?: string;
  jobs?: number;
  /** Undefined is the upgrade tool's default, a copy. */
  transfer?: 'copy' | 'copy-file-range' | 'link' | 'clone' | 'swap';
  noStatistics: boolean;
  charSignedness?: string;
  failOn: FailOn;
  selected: string[];
  /** The rehearsal was asked for by name, so not being able to make it is an error. */
  insistsOnTwin: boolean;
  /** The most that `stored-rows` copies to the twin: Infinity for all rows, and undefined for its own choice. */
  sampleBytes?: number;
  sqlFiles: SqlFile[];
  sqlDatabase?: string;
  scratchDir?: string;
  keepScratch: boolean;
  noSeal: boolean;
  live: boolean;
  host?: string;
  initNew: boolean;
  waivers: Waiver[];
  fixDir?: string;
  timeoutSeconds?: number;
}
