/** For an option that may be repeated, or hold several words between commas. */
export function collectWords(value: string, earlier: readonly string[] = []): string[] {
  const words = value.split(',').map((word) => word.trim());
  return [...earlier, ...words.filter(Boolean)];
}

/** For an option that may be repeated, and whose value may hold a comma. */
export const collectAll = (value: string, earlier: readonly string[] = []) => [...earlier, value];

export const counted = (count: number, noun: string) =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

/** Equal for two keys that a decoder which ignores case, as Go's does, would take for one. */
export const foldCase = (key: string) => key.toUpperCase().toLowerCase();
