const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
const DURATION = /^(?=.*[1-9])(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/;
/** Node fires a timer at once when it is set further off than this. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The JSON Schema of a string that `parseDuration` accepts. */
export const durationSchema = {
  type: 'string',
  pattern: DURATION.source,
  expected: 'a duration above zero with its unit, such as 500ms, 30s, 5m, 2h or 1d',
} as const;

/** Milliseconds in a duration such as `30s`. */
export function parseDuration(text: string): number {
  const [, amount, unit] = DURATION.exec(text) ?? [];
  if (!amount) throw new RangeError(`"${text}" is not ${durationSchema.expected}`);
  return Math.ceil(Number(amount) * UNITS[unit as keyof typeof UNITS]);
}

export function formatDuration(ms: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, size]) => ms % size === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

export function timerDelay(ms: number): number {
  return Math.min(ms, LONGEST_TIMER_MS);
}

/** Whether `work` settled, either way, within `ms`. */
export function settlesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, timerDelay(ms), false);
    const settled = () => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}
