import { readFileSync, statSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import { builtFile } from '../package-files.js';

const API = 'gatekit/plugin';
let isLent = false;

/**
 * Lets a plugin import the API where Gatekit is not installed beside it, as after a global install.
 * The hook costs a thread, so it is set only for a plugin that needs it.
 */
export function lendApi(file: string): void {
  if (isLent || !statSync(file).isFile() || !readFileSync(file, 'utf8').includes(API)) return;
  try {
    createRequire(file).resolve(API);
  } catch {
    const [name, own] = [API, builtFile('src/plugin.js')].map((text) => JSON.stringify(text));
    const hook = `export const resolve = (name, context, next) => next(name === ${name} ? ${own} : name, context);`;
    register(`data:text/javascript,${encodeURIComponent(hook)}`);
    isLent = true;
  }
}
