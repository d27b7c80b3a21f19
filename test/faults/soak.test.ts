import { expect, test } from 'vitest';
import { soak } from '../../bench/soak/soak.js';

test.skipIf(process.platform === 'win32')(
  'while servers die, hang and flood and clients vanish, each call is answered once and run at most once',
  async () => {
    const { endings, breaches } = await soak({ calls: 8000, rounds: 2, seed: 1 });
    expect(Object.entries(breaches).filter(([, count]) => count > 0)).toEqual([]);
    expect(endings.result).toBeGreaterThan(5000);
    expect(Object.keys(endings)).toEqual(expect.arrayContaining(['outcome_unknown', 'timeout']));
  },
  300_000,
);
