import { Command, CommanderError, Option } from 'commander';
import { didYouMean } from '../text.js';
import { flagsOf, type OptionRow, SUBCOMMANDS } from './option-table.js';

export interface Arguments {
  /** The option's value, or else its variable's. A repeated option's values are joined with spaces. */
  text: (long: string) => string | undefined;
  all: (long: string) => string[];
  /** The items of comma-separated lists. Undefined if the option was not given. */
  list: (long: string) => string[] | undefined;
  has: (long: string) => boolean;
  operands: string[];
  problems: string[];
}

export const camelCase = (long: string): string => long.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase());

/** Goes on past wrong options, so that all of them can be reported at once. */
export function parseArguments(argv: string[], rows: OptionRow[]): Arguments {
  const command = new Command()
    .helpOption(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .exitOverride()
    .configureOutput({ writeErr: () => {} });
  for (const row of rows) {
    // For us --no-statistics is a flag like any other, and not the opposite of --statistics.
    const option = Object.assign(new Option(flagsOf(row)), { negate: false });
    command.addOption(
      row.value
        ? option.argParser((value: string, earlier: string[] = []) => (row.repeats ? [...earlier, value] : [value]))
        : option,
    );
    if (row.alias) command.addOption(new Option(`-${row.alias}`).implies({ [option.attributeName()]: true }));
  }
  try {
    command.parse(argv, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError) || argv.length === 0) throw error;
    // Only the last word can lack its value.
    const rest = parseArguments(argv.slice(0, -1), rows);
    return { ...rest, problems: [...rest.problems, `${argv.at(-1)} needs a value.`] };
  }
  const values = command.opts<Record<string, string[] | true | undefined>>();
  const given = (long: string): string[] | true | undefined => values[camelCase(long)];
  const all = (long: string): string[] => {
    const value = given(long);
    const variable = rows.find((row) => row.long === long)?.variable;
    const fallback = variable && (process.env[`LT${variable}`] || process.env[`PG${variable}`]);
    return Array.isArray(value) ? value : fallback ? [fallback] : [];
  };
  const isOption = (word: string): boolean => /^-./.test(word);
  return {
    all,
    text: (long) => (all(long).length > 0 ? all(long).join(' ') : undefined),
    list: (long) => given(long) && all(long).flatMap((value) => value.split(/[\s,]+/).filter(Boolean)),
    has: (long) => given(long) !== undefined,
    operands: command.args.filter((word) => !isOption(word)),
    problems: command.args.filter(isOption).map((word) => unknownOption(word.replace(/=.*/s, ''), rows)),
  };
}

function unknownOption(flag: string, rows: OptionRow[]): string {
  const flags = rows.map(({ long }) => `--${long}`);
  return `There is no option ${flag}; --help lists them.${didYouMean(flag, flags)}`;
}

/** Nothing was typed, and no variable names a cluster or its programs instead. */
export function isBareCall(argv: string[], { text }: Arguments): boolean {
  return argv.length === 0 && ['old-bindir', 'old-datadir', 'new-datadir'].every((long) => text(long) === undefined);
}

/** Why a word that is no option's value is refused. */
export function strayWord(word: string): string {
  const names = SUBCOMMANDS.map(({ name }) => name);
  return names.includes(word)
    ? `The command ${word} must come first: lt_upgrade_check ${word} ...`
    : `"${word}" is neither an option nor a command; --help lists them.${didYouMean(word, names)}`;
}
