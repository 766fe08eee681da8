import type { Dialect } from '../../../sql/lexer.js';
import { tokenize } from '../../../sql/tokens.js';
import { type VersionFacts, VersionQuery } from '../../../sql/version-query.js';
import { allOf, anyOf, isUndecided, negated, truthOf, UNKNOWN, type Value } from '../../../sql/version-value.js';
import type { Sighting } from './reader.js';

export interface Versions {
  old: VersionFacts;
  new: VersionFacts;
}

/** An `\if` that has not ended. */
interface Block {
  /** Whether psql gets to the `\if`. */
  isReached: Value;
  /** Whether an earlier branch was taken. */
  isDone: Value;
  /** Whether this one is. */
  isTaken: Value;
  /** The variables that it has set, with their earlier values. */
  assigned: Map<string, Value | undefined>;
}

const ALWAYS: Value = { is: true, isOfVersion: true };
const NEVER = negated(ALWAYS);
const PIECE = /\s+|'(?:[^']|'')*'|`[^`]*`|:(?:'\w+'|\w+)|\S/g;
const LONGEST_VALUE = 1000;

/** Follows a script's variables and `\if` for the old and the new server. */
export class Branches {
  private readonly old: Course;
  private readonly new: Course;

  constructor(versions: Versions) {
    this.old = new Course(versions.old);
    this.new = new Course(versions.new);
  }

  /** Of a statement that is sent now. */
  get current(): Sighting['branch'] {
    const onNew = this.new.isActive;
    if (truthOf(onNew) === false) return 'old';
    if (isUndecided(onNew)) return 'undecided';
    return truthOf(this.old.isActive) === false ? 'new' : undefined;
  }

  /** The new server's psql skips this branch, even if it gets to its `\if`. */
  get isSkipped(): boolean {
    return truthOf(this.new.isTaken) === false;
  }

  command(name: string, words: string): void {
    for (const course of [this.old, this.new]) course.command(name, words.trim());
  }

  /** `\gset` */
  keep(query: string, dialect: Dialect, prefix: string): void {
    for (const course of [this.old, this.new]) course.keep(query, dialect, prefix.replace(/[\s']/g, ''));
  }
}

/** The way that psql takes through a script on one server. */
class Course {
  private readonly variables = new Map<string, Value>();
  private readonly blocks: Block[] = [];
  private hasQuit = false;

  constructor(private readonly facts: VersionFacts) {
    this.variables.set('SERVER_VERSION_NUM', { is: facts.number, isOfVersion: true });
    this.variables.set('SERVER_VERSION_NAME', { is: facts.name, isOfVersion: true });
  }

  get isTaken(): Value {
    return this.blocks.at(-1)?.isTaken ?? ALWAYS;
  }

  get isActive(): Value {
    return this.hasQuit ? NEVER : allOf([this.blocks.at(-1)?.isReached ?? ALWAYS, this.isTaken]);
  }

  command(name: string, words: string): void {
    const [variable = ''] = words.split(/\s/, 1);
    switch (name) {
      case 'if':
        this.blocks.push({
          isReached: this.isActive,
          isDone: NEVER,
          isTaken: this.valueOf(words),
          assigned: new Map(),
        });
        break;
      case 'elif':
      case 'else':
        this.nextBranch(name === 'else' ? ALWAYS : this.valueOf(words));
        break;
      case 'endif':
        this.endBranch();
        break;
      case 'set':
        this.assign(variable, this.valueOf(words.slice(variable.length)));
        break;
      case 'unset':
      case 'getenv':
      case 'prompt':
        this.assign(name === 'prompt' ? (words.split(/\s/).at(-1) ?? '') : variable, UNKNOWN);
        break;
      case 'q':
      case 'quit':
        this.hasQuit ||= this.blocks.length > 0 && truthOf(this.isActive) === true;
    }
  }

  keep(query: string, dialect: Dialect, prefix: string): void {
    const row = new VersionQuery(query, this.facts, this.variables).answer(tokenize(query, dialect));
    for (const [column, value] of row) this.assign(prefix + column, value);
  }

  private nextBranch(test: Value): void {
    const block = this.endBranch();
    if (!block) return;
    const isDone = anyOf([block.isDone, block.isTaken]);
    this.blocks.push({ ...block, isDone, isTaken: allOf([negated(isDone), test]), assigned: new Map() });
  }

  /** What a branch has set is not known after it, unless we know that it was taken. */
  private endBranch(): Block | undefined {
    const block = this.blocks.pop();
    if (!block) return undefined;
    for (const [name, earlier] of block.assigned) {
      this.noteAssigned(name, earlier);
      if (truthOf(block.isTaken)) continue;
      const areOfVersion = [earlier, this.variables.get(name)].every((value) => value?.isOfVersion ?? true);
      this.variables.set(name, { isOfVersion: areOfVersion || isUndecided(block.isTaken) });
    }
    return block;
  }

  private noteAssigned(name: string, earlier: Value | undefined): void {
    const assigned = this.blocks.at(-1)?.assigned;
    if (!assigned?.has(name)) assigned?.set(name, earlier);
  }

  private assign(name: string, value: Value): void {
    const earlier = this.variables.get(name);
    const isActive = truthOf(this.isActive);
    const kept = isActive === false ? earlier : value;
    if (!kept) return;
    // The version has chosen this value over another.
    const isChosen = kept.is !== undefined && this.blocks.length > 0 && isActive !== undefined;
    this.variables.set(name, isChosen ? { ...kept, isOfVersion: true } : kept);
    if (isActive !== false) this.noteAssigned(name, earlier);
  }

  /** psql joins a command's words, with their variables filled in. A shell's output is unknown. */
  private valueOf(words: string): Value {
    const lookUp = (piece: string): Value => this.variables.get(piece.replace(/[:']/g, '')) ?? UNKNOWN;
    const pieces = (words.match(PIECE) ?? []).map((piece): Value => {
      if (/^:./.test(piece)) return lookUp(piece);
      if (piece[0] === '`')
        return { isOfVersion: (piece.match(/:'?\w+/g) ?? []).some((each) => lookUp(each).isOfVersion) };
      return { is: piece.trim().replace(/^'(.*)'$/, '$1'), isOfVersion: false };
    });
    const text = pieces.map(({ is }) => is).join('');
    const isKnown = pieces.every(({ is }) => is !== undefined) && text.length <= LONGEST_VALUE;
    return { is: isKnown ? text : undefined, isOfVersion: pieces.some(({ isOfVersion }) => isOfVersion) };
  }
}
