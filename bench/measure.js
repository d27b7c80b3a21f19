import { cpus } from 'node:os';

export const machine = () =>
  `Node ${process.versions.node}, ${cpus().length} cores of ${cpus()[0].model}`;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median time of `rounds` runs of each job, in milliseconds. Jobs take turns, so noise hits all alike. */
export function race(jobs, rounds) {
  const times = jobs.map(() => []);
  for (let round = -1; round < rounds; round++) {
    for (const [at, job] of jobs.entries()) {
      const start = performance.now();
      job();
      // The first round only warms up.
      if (round >= 0) times[at].push(performance.now() - start);
    }
  }
  return times.map(median);
}
