export const examples = (...lines: string[]) =>
  `\nExamples:\n${lines.map((l) => `  ${l}`).join('\n')}`;
