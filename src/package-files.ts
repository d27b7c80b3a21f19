import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** Loads a CommonJS package at the moment of its first use, where waiting is not possible. */
export const requireNow = createRequire(import.meta.url);

const ROOT = pathToFileURL(requireNow.resolve('gatekit/package.json'));

/** A file of the built package. The build merges modules, so none may go by its own place. */
export const builtFile = (path: string) => new URL(`dist/${path}`, ROOT);

export const BUILT_IN = builtFile('plugins/');

export const READY_POLICIES = new URL('policies/', ROOT);
