import { createRequire } from 'node:module';

export const VERSION: string = createRequire(import.meta.url)('gatekit/package.json').version;
