import { uniqueBy } from '../../../collections.js';
import { MAX_STATEMENT_LENGTH, tooLong } from '../limits.js';
import { type Element, elementsOf, type Node } from './mapper-file.js';

/** One of the texts that a mapper's statement can turn into. */
export interface Rendering {
  text: string;
  /** The file's line for each line of the text. */
  lines: number[];
  /** A `${...}` stands in it, whose text only the application knows. */
  hasGaps: boolean;
}

/** The `<sql>` fragments of all mapper files, by `namespace.id`. */
export type Fragments = Map<string, { element: Element; mapper: Element }>;

interface Line {
  text: string;
  line: number;
}

interface Context {
  /** The statement's own, also inside another mapper's fragment. */
  mapper: Element;
  /** Inside another file's fragment, the line that includes it: a line of that file would mislead. */
  includedAt?: number;
  properties: Record<string, string | undefined>;
  /** The tests of the branches around this place. */
  path: string[];
  depth: number;
}

const STATEMENT_TAGS = ['select', 'insert', 'update', 'delete'];
const GAP = /\$\{([^}]*)\}/g;
const MAX_INCLUDE_DEPTH = 20;
const MOST_NODES = 100_000;

export function addFragments(mapper: Element, fragments: Fragments): number {
  const own = elementsOf(mapper).filter(({ name }) => name === 'sql');
  for (const element of own) {
    const id = qualified(element.attributes.id ?? '', mapper);
    // Of the fragments for several products, ours is the one for PostgreSQL or LightDB.
    if (!fragments.has(id) || /postgres|pg|light/i.test(element.attributes.databaseId ?? ''))
      fragments.set(id, { element, mapper });
  }
  return own.length;
}

function qualified(id: string, mapper: Element): string {
  return id.includes('.') ? id : `${mapper.attributes.namespace ?? ''}.${id}`;
}

export function statementsOf(mapper: Element): Element[] {
  return elementsOf(mapper)
    .filter(({ name }) => STATEMENT_TAGS.includes(name))
    .flatMap((statement) => [...elementsOf(statement).filter(({ name }) => name === 'selectKey'), statement]);
}

/**
 * The statement with all its tests true, with none, and with each by itself. That reaches every branch without trying
 * every combination, and keeps together the branches that share a test, such as a column and its value.
 */
export function renderingsOf(statement: Element, mapper: Element, fragments: Fragments): Rendering[] {
  const paths = new Map<string, string[]>();
  const onBranch = (path: string[]): void => void paths.set(JSON.stringify(path), path);
  const render = (holds: (test: string) => boolean): Line[] =>
    new Renderer(statement, fragments, holds, onBranch).all(statement.children, {
      mapper,
      properties: {},
      path: [],
      depth: 0,
    });
  const all = [render((test) => !test.startsWith('otherwise ')), render(() => false)];
  // A branch that is taken shows those inside it, so the map grows while it is walked.
  for (const path of paths.values()) all.push(render((test) => path.includes(test)));
  const renderings = all.flatMap((lines) => {
    const text = lines.map((line) => line.text).join('\n');
    const rest = { lines: lines.map(({ line }) => line), hasGaps: text.search(GAP) >= 0 };
    // A gap is a name or a value, or else a whole clause that can be left out.
    return ['x', ''].map((filling) => ({
      ...rest,
      text: text.replace(GAP, (gap) => filling + gap.replace(/[^\n]/g, '')),
    }));
  });
  return uniqueBy(renderings, ({ text }) => text).filter(({ text }) => text.trim() !== '');
}

class Renderer {
  private nodes = 0;
  private length = 0;

  constructor(
    private readonly statement: Element,
    private readonly fragments: Fragments,
    private readonly holds: (test: string) => boolean,
    private readonly onBranch: (path: string[]) => void,
  ) {}

  all(nodes: Node[], context: Context): Line[] {
    return nodes.flatMap((node) => this.one(node, context));
  }

  private one(node: Node, context: Context): Line[] {
    if (++this.nodes > MOST_NODES || this.length > MAX_STATEMENT_LENGTH) throw tooLong(this.statement.line);
    if (node.name === undefined) {
      this.length += node.text.length;
      return filled(node.text, context)
        .split('\n')
        .map((text, at) => ({ text, line: context.includedAt ?? node.line + at }))
        .filter(({ text }) => text.trim() !== '');
    }
    const { children } = node;
    const attributes = Object.fromEntries(
      Object.entries(node.attributes).map(([name, value = '']) => [name, filled(value, context)]),
    );
    switch (node.name) {
      case 'if':
        return this.firstBranch([node], context);
      case 'choose':
        return this.firstBranch(elementsOf(node), context);
      case 'include':
        return this.include(node, context);
      case 'where':
        return trimmed(this.all(children, context), { prefix: 'where', prefixOverrides: 'and|or' });
      case 'set':
        return trimmed(this.all(children, context), { prefix: 'set', prefixOverrides: ',', suffixOverrides: ',' });
      case 'trim':
        return trimmed(this.all(children, context), attributes);
      case 'foreach':
        return trimmed(this.all(children, context), { prefix: attributes.open, suffix: attributes.close });
      case 'selectKey':
        return [];
      default:
        return this.all(children, context);
    }
  }

  private firstBranch(branches: Element[], context: Context): Line[] {
    const options = branches.map((element) => {
      const test =
        element.name === 'otherwise'
          ? `otherwise ${element.line}`
          : (element.attributes.test ?? '').replace(/\s+/g, '');
      this.onBranch([...context.path, test]);
      return { element, test };
    });
    const taken = options.find(({ element, test }) => element.name === 'otherwise' || this.holds(test));
    return taken ? this.all(taken.element.children, { ...context, path: [...context.path, taken.test] }) : [];
  }

  private include(node: Element, context: Context): Line[] {
    const id = filled(node.attributes.refid ?? '', context);
    const line = context.includedAt ?? node.line;
    const fragment = this.fragments.get(qualified(id, context.mapper));
    if (!fragment)
      throw new Error(
        `line ${line}: it includes the fragment ${id}, which no mapper file defines${id.includes('.') ? '' : " in the statement's namespace"}; give that file with --sql too`,
      );
    if (context.depth >= MAX_INCLUDE_DEPTH)
      throw new Error(`line ${line}: the fragment ${id} includes itself; correct it`);
    const given = elementsOf(node).map(({ attributes }) => [attributes.name, filled(attributes.value ?? '', context)]);
    return this.all(fragment.element.children, {
      ...context,
      includedAt: fragment.mapper === context.mapper ? undefined : line,
      properties: { ...context.properties, ...Object.fromEntries(given) },
      depth: context.depth + 1,
    });
  }
}

function filled(text: string, { properties }: Context): string {
  return text.replace(GAP, (gap, name: string) => (Object.hasOwn(properties, name) ? (properties[name] ?? gap) : gap));
}

function trimmed(lines: Line[], { prefix, suffix, prefixOverrides, suffixOverrides }: Element['attributes']): Line[] {
  const [first, last] = [lines[0], lines.at(-1)];
  if (!first || !last) return [];
  const anyOf = (overrides = ''): string =>
    overrides
      .split('|')
      .map(
        (word) =>
          word
            .trim()
            .replace(/\W/g, '\\$&')
            .replace(/^\w.*\w$/, '\\b$&\\b') || '(?!)',
      )
      .join('|');
  first.text = `${prefix ?? ''} ${first.text.trimStart().replace(new RegExp(`^(?:${anyOf(prefixOverrides)})`, 'i'), '')}`;
  last.text = last.text.trimEnd().replace(new RegExp(`(?:${anyOf(suffixOverrides)})$`, 'i'), '');
  // On a line of its own, since the last one may end in a comment.
  return suffix ? [...lines, { text: suffix, line: last.line }] : lines;
}
