export const DEFAULT_PORT = 50432;

export interface SideOptions {
  name: 'old' | 'new';
  bindir: string;
  configDir: string;
  port: number;
  /** The text of -o or -O, for the upgrade tool. */
  options: string;
  /** The same as the server's arguments. */
  optionWords: string[];
}
