/** Resolves on the first signal that asks this process to end. From now on, none does by itself. */
export function whenSignalled(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const)
      process.on(signal, () => resolve(signal));
  });
}
