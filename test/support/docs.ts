import { readdirSync, readFileSync } from 'node:fs';
import { inProject } from './workspace.js';

export const PAGES = [
  'README.md',
  ...readdirSync(inProject('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const textOfPage = (page) => readFileSync(inProject(page), 'utf8');

/** Its fenced blocks. One that starts with a comment holding a file's name has that as `file`. */
export const blocksOf = (page) =>
  [...textOfPage(page).matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, text]) => ({
    page,
    language,
    text,
    file: /^(?:#|\/\/) ([\w.-]+)\n/.exec(text)?.[1],
  }));
