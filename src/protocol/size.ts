const SIZE = /^([1-9]\d*) ?([KkMmGg]?)i?[Bb]?$/;

/** The JSON Schema of a string that `parseSize` accepts. */
export const sizeSchema = {
  type: 'string',
  pattern: SIZE.source,
  expected: 'a size such as 500KB, 100MB or 1GB',
} as const;

/** Bytes in a size such as `100MB`, with 1,024 to the next unit. */
export function parseSize(size: string): number {
  const [, amount, unit = ''] = SIZE.exec(size) ?? [];
  return Number(amount) * 1024 ** (unit === '' ? 0 : 'KMG'.indexOf(unit.toUpperCase()) + 1);
}
