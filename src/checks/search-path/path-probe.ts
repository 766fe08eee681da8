import { PG_PROC } from '../../catalog/objects.js';
import { readRoutine } from '../../catalog/routines.js';
import { searchPathOf } from '../../catalog/server-settings.js';
import { Compiler } from '../../code/compiler.js';
import { readingKey, type Subject, subjectsOf } from '../../code/subjects.js';
import { getOrAdd, uniqueBy } from '../../collections.js';
import { findCallee, readAllSchemas, readRoutineTraits } from '../../compare/called-routines.js';
import { treeFacts } from '../../compare/stored-uses.js';
import { codeOf } from '../../errors.js';
import { type Database, majorsOf } from '../../model/context.js';
import type { Program } from '../../sql/program.js';
import { argumentsAt, isName, keyAt } from '../../sql/tokens.js';
import { textOf } from '../../sql/without-literals.js';
import { lookUpsIn } from './named-in-strings.js';
import { mayReturnDomain, SQL_JSON_SINCE } from './sql-json.js';
import { handledAround, type PathStatement, statementsOf } from './statements.js';

/** The server's error when the path is empty. */
export interface PathFailure {
  message: string;
  code: string;
  /** The conditions that exception handlers around it catch. */
  handled: string[];
}

export interface Callee {
  routine: number;
  handled: string[];
}

export interface PathFailures {
  failures: PathFailure[];
  /** A statement was left out, because analysing it could run a user's code. */
  isPartial: boolean;
}

/** What a routine needs from its caller's search_path. */
export interface PathNeed {
  /** Asks the server, once. */
  verdict: () => Promise<PathFailures>;
  /** The planner reads its body. */
  isInlined: boolean;
  /** The planner goes on to the functions that it calls, as its body is one plain expression. */
  isExpanded: boolean;
  callees: Callee[];
}

const NO_NEED: PathNeed = {
  verdict: async () => ({ failures: [], isPartial: false }),
  isInlined: false,
  isExpanded: false,
  callees: [],
};

/** Has the old server resolve the names in routines with and without a search_path. No code of a user's runs. */
export class PathProbe {
  private readonly needs = new Map<number, Promise<PathNeed>>();
  private readonly compilers = new Map<string, Compiler>();
  private fullPath?: Promise<string>;

  constructor(private readonly database: Database) {}

  needOf(routine: number): Promise<PathNeed> {
    return getOrAdd(this.needs, routine, () => this.probe(routine));
  }

  async close(): Promise<void> {
    await Promise.all([...this.compilers.values()].map((compiler) => compiler.close()));
  }

  private async probe(routine: number): Promise<PathNeed> {
    const { session } = this.database;
    const [[traits], stored] = await Promise.all([
      readRoutineTraits(session, [routine]),
      readRoutine(session, routine),
    ]);
    if (!traits) return NO_NEED;
    if (!stored) {
      // A SQL-standard body is stored parsed, and only what it calls can need a path.
      const calls = (await treeFacts(this.database)).ownCalls.filter(
        ({ classId, objectId }) => classId === PG_PROC && objectId === routine,
      );
      return {
        ...NO_NEED,
        isExpanded: traits.isInlined,
        callees: calls.map((call) => ({ routine: call.routine, handled: [] })),
      };
    }
    const [subject] = await subjectsOf(this.database, [stored]);
    const setsOwnPath = [stored.text ?? '', ...(stored.routine?.settings ?? [])].some((text) =>
      /search_path/i.test(text),
    );
    const program = setsOwnPath ? undefined : subject?.code.program();
    if (!subject || !program) return NO_NEED;
    const isInlined = traits.isInlined && program.fragments.length === 1;
    let verdict: Promise<PathFailures> | undefined;
    return {
      verdict: () => {
        verdict ??= this.judge(subject, statementsOf(subject, program, traits.name));
        return verdict;
      },
      isInlined,
      isExpanded: isInlined && !program.fragments.some(({ tokens }) => tokens.some(({ key }) => key === 'from')),
      callees: await this.calleesOf(program),
    };
  }

  /** Only what works with a path counts: the rest is broken already. */
  private async judge({ code, details, backslashEscapes }: Subject, trials: PathStatement[]): Promise<PathFailures> {
    const { session, servers, name } = this.database;
    // The application may set a path of its own, so every schema is on this one.
    this.fullPath ??= Promise.all([searchPathOf(servers.oldServer, null, name), readAllSchemas(session)]).then(
      (paths) => paths.filter(Boolean).join(', '),
    );
    const compilerFor = (searchPath: string): Compiler =>
      getOrAdd(
        this.compilers,
        readingKey({ searchPath, backslashEscapes }),
        () => new Compiler(this.database, servers.oldServer.endpoint, { searchPath, backslashEscapes }),
      );
    const [withoutPath, withPath] = [compilerFor('pg_catalog'), compilerFor(await this.fullPath)];
    const failures: PathFailure[] = [];
    const tryBoth = async (
      handled: string[],
      ask: (compiler: Compiler) => Promise<Error | undefined>,
    ): Promise<void> => {
      const error = await ask(withoutPath);
      if (error && !(await ask(withPath)))
        failures.push({ message: error.message, code: codeOf(error) ?? '', handled });
    };
    // PL/pgSQL's validator resolves the declared types and analyses nothing. That of SQL would read the literals.
    if (code.stored.language === 'plpgsql')
      await tryBoth([], async (compiler) =>
        (await compiler.validate('pg_catalog.plpgsql_validator', [details.oid])).get(details.oid),
      );
    let isPartial = false;
    for (const trial of trials) {
      if (majorsOf(servers).from >= SQL_JSON_SINCE && mayReturnDomain(trial)) isPartial = true;
      else
        for (const text of [textOf(trial), ...(await lookUpsIn(this.database, trial, withPath))])
          await tryBoth(trial.handled, async (compiler) => (await compiler.analyse(text)).error);
    }
    return { failures, isPartial };
  }

  private async calleesOf(program: Program): Promise<Callee[]> {
    const calls = program.fragments.flatMap((fragment) => {
      const { tokens } = fragment;
      return tokens.flatMap((token, at) =>
        isName(token) && keyAt(tokens, at + 1) === '(' && keyAt(tokens, at - 1) === '.'
          ? [
              {
                schema: tokens[at - 2]?.value ?? '',
                name: token.value,
                argumentCount: argumentsAt(tokens, at + 1).length,
                handled: handledAround(fragment, program),
              },
            ]
          : [],
      );
    });
    const found = uniqueBy(calls, JSON.stringify).map(async (call): Promise<Callee[]> => {
      const routine = await findCallee(this.database.session, call);
      return routine === undefined ? [] : [{ routine, handled: call.handled }];
    });
    return (await Promise.all(found)).flat();
  }
}
