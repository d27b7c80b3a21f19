/** The protocol's levels, from the most talkative. */
export const LEVELS = [
  'debug',
  'info',
  'notice',
  'warning',
  'error',
  'critical',
  'alert',
  'emergency',
];

export const LOG_MESSAGE = 'notifications/message';

export function isLogLevel(value: unknown): value is string {
  return typeof value === 'string' && LEVELS.includes(value);
}

export function reaches(level: unknown, threshold: string): boolean {
  return LEVELS.indexOf(String(level)) >= LEVELS.indexOf(threshold);
}
