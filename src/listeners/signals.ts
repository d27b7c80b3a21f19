const ENDING = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;

/** Resolves on the first signal that asks this process to end. From now on, none does by itself. */
export function whenSignalled(
  signals: readonly NodeJS.Signals[] = ENDING,
): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, () => resolve(signal));
  });
}
