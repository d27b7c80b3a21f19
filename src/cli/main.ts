#!/usr/bin/env node
import { startEarly } from './head-start.js';

startEarly(process.argv.slice(2));
await (await import('./dispatch.js')).dispatch();
