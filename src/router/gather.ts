import { timerDelay } from '../protocol/duration.js';

/**
 * Waits for all of `work`, but gives up on stragglers once `patienceMs` have passed since the
 * latest success: a slow server is waited for only while nobody else is ready. Those given up on
 * come back as undefined.
 *
 * @param useful whether a value counts as a success
 * @param ready something outside `work` has succeeded already
 */
export function gather<T>(
  work: readonly Promise<T>[],
  patienceMs: number,
  { useful = () => true, ready = false }: { useful?: (value: T) => boolean; ready?: boolean } = {},
): Promise<(PromiseSettledResult<T> | undefined)[]> {
  return new Promise((resolve) => {
    const outcomes = work.map((): PromiseSettledResult<T> | undefined => undefined);
    let outstanding = work.length;
    let timer: NodeJS.Timeout | undefined;
    const finish = () => {
      outstanding = 0;
      clearTimeout(timer);
      resolve([...outcomes]);
    };
    const restartClock = () => {
      clearTimeout(timer);
      timer = setTimeout(finish, timerDelay(patienceMs));
    };
    const record = (at: number, outcome: PromiseSettledResult<T>) => {
      if (outstanding === 0) return;
      outcomes[at] = outcome;
      if (--outstanding === 0) finish();
      else if (outcome.status === 'fulfilled' && useful(outcome.value)) restartClock();
    };
    if (outstanding === 0) finish();
    else if (ready) restartClock();
    for (const [at, promise] of work.entries()) {
      promise.then(
        (value) => record(at, { status: 'fulfilled', value }),
        (reason) => record(at, { status: 'rejected', reason }),
      );
    }
  });
}
