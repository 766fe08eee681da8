/** The run cannot begin. Each problem names its cause and the next step. */
export class UsageError extends Error {
  readonly problems: string[];

  constructor(...problems: string[]) {
    super(problems.join('\n'));
    this.problems = problems;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a system error, or the SQLSTATE of a server error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function problemsOf(error: unknown): string[] {
  return error instanceof UsageError ? error.problems : [messageOf(error)];
}

/** For a read whose failure only means that there is nothing to find. */
export function attempt<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
