/** For an option that may be repeated, or hold several words between commas. */
export function collectWords(value: string, earlier: readonly string[] = []): string[] {
  const words = value.split(',').map((word) => word.trim());
  return [...earlier, ...words.filter(Boolean)];
}
