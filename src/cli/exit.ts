export const EXIT = { success: 0, failure: 1, usage: 2, cannotRun: 127 } as const;

/** Ends a command with a message and a particular exit code. */
export class ExitError extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
  ) {
    super(message);
  }
}
