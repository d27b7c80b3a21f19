import { requireNow } from './package-files.js';

export const VERSION: string = requireNow('gatekit/package.json').version;
