import { CHECK_IDS, CHECKS } from '../checks/index.js';
import { VERSION } from '../version.js';
import {
  CHECK_OPTIONS,
  EXIT_CODES,
  EXPECT_OPTION,
  flagsOf,
  OPTION_GROUPS,
  type OptionRow,
  SUBCOMMANDS,
} from './option-table.js';

const NAME = 'lt_upgrade_check';
const PURPOSE = 'check that a LightDB or PostgreSQL cluster can be upgraded';
const USAGES = [
  `-b OLDBINDIR [-B NEWBINDIR] -d OLDCONFIGDIR -D NEWCONFIGDIR [OPTION...]`,
  ...SUBCOMMANDS.map(({ name, usage }) => `${name} ${usage}`.trim()),
];
const VARIABLES = 'A flag beats its variable, and the PG spelling of each LT variable is a fallback.';
const GROUPS = Object.entries({ ...OPTION_GROUPS, 'For merge, with --format and --output': [EXPECT_OPTION] });

type Entry = [term: string, meaning: string];

function optionEntry(row: OptionRow): Entry {
  return [flagsOf(row).replace(/[<>]/g, ''), `${row.help}${row.variable ? ` [LT${row.variable}]` : ''}`];
}

const SECTIONS: [title: string, Entry[]][] = [
  ...GROUPS.map(([title, rows]): [string, Entry[]] => [title, rows.map(optionEntry)]),
  ['Commands', SUBCOMMANDS.map(({ name, help }) => [name, help])],
  ['Exit status', EXIT_CODES.map((meaning, code) => [String(code), meaning])],
];

function columns(entries: Entry[], width: number): string[] {
  return entries.map(([term, meaning]) =>
    term.length < width ? `  ${term.padEnd(width)}${meaning}` : `  ${term}\n  ${' '.repeat(width)}${meaning}`,
  );
}

export function helpText(): string {
  const sections = SECTIONS.flatMap(([title, entries]) => [
    '',
    `${title}:`,
    ...columns(entries, entries[0]?.[0].startsWith('-') ? 27 : 12),
  ]);
  return [
    `${NAME}: ${PURPOSE}`,
    '',
    'Usage:',
    ...USAGES.map((usage) => `  ${NAME} ${usage}`),
    ...sections,
    '',
    VARIABLES,
    '',
  ].join('\n');
}

export function checkList(): string {
  return CHECKS.map(({ id, description }) => `${id.padEnd(18)}${description}\n`).join('');
}

export function manPage(): string {
  const roff = (text: string): string => text.replaceAll('-', '\\-').replaceAll("'", '\\(aq');
  const section = ([title, entries]: [string, Entry[]]): string[] => [
    `.SH "${roff(title.toUpperCase())}"`,
    ...entries.flatMap(([term, meaning]) => ['.TP', `.B ${roff(term)}`, roff(meaning)]),
  ];
  return [
    `.TH ${NAME.toUpperCase()} 1 "" "${NAME} ${VERSION}" "User Commands"`,
    ...['.SH NAME', `${NAME} \\- ${PURPOSE}`],
    ...['.SH SYNOPSIS', USAGES.map((usage) => `.B ${NAME}\n${roff(usage)}`).join('\n.br\n')],
    ...[
      '.SH DESCRIPTION',
      roff(
        "It compares the two installations, scans names and stored code, checks disk space and runs the upgrade tool's own check.",
      ),
      VARIABLES,
    ],
    ...SECTIONS.flatMap(section),
    ...section(['Check ids', CHECKS.map(({ id, description }) => [id, description])]),
    '',
  ].join('\n');
}

export function bashCompletion(): string {
  const rows = [...CHECK_OPTIONS, EXPECT_OPTION];
  const reply = (how: string): string => `mapfile -t COMPREPLY < <(compgen ${how} -- "$word")`;
  const valueCase = ({ short, long, value, choices }: OptionRow): string => {
    const words = value === 'IDS' ? CHECK_IDS : choices;
    const action = words
      ? reply(`-W '${words.join(' ')}'`)
      : value === 'DIR'
        ? reply('-d')
        : value === 'FILE'
          ? reply('-f')
          : 'COMPREPLY=()';
    return `    ${short ? `-${short}|` : ''}--${long}) ${action}; return ;;`;
  };
  return `_${NAME}() {
  local word=\${COMP_WORDS[COMP_CWORD]}
  case \${COMP_WORDS[COMP_CWORD - 1]} in
${rows
  .filter(({ value }) => value)
  .map(valueCase)
  .join('\n')}
  esac
  if [[ $word == -* ]]; then
    ${reply(`-W '${rows.map(({ long }) => `--${long}`).join(' ')}'`)}
  elif ((COMP_CWORD == 1)); then
    ${reply(`-W '${SUBCOMMANDS.map(({ name }) => name).join(' ')}'`)}
  else
    ${reply('-f')}
  fi
}
complete -o filenames -F _${NAME} ${NAME}
`;
}
