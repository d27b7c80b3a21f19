// The functions that conditions can call.
import { createRequire } from 'node:module';
import { type CelEnv, CelScalar, type CelValue, celEnv, celFunc, isCelList } from '@bufbuild/cel';
import { strings } from '@bufbuild/cel/ext';
import { anyGlob } from 'gatekit/plugin';
import type { RE2JS } from 're2js';
import { hostOf, inCidr, inDomain, isAddress } from './addresses.js';
import { named, type Place, within } from './paths.js';

const { BOOL, DYN, STRING } = CelScalar;
/** Each one costs system calls, and a caller chooses how many paths to send. */
const MAX_PATHS = 2000;
const MAX_PATTERNS = 1000;

let place: Place;
let pathsLeft = 0;

/** Evaluation is synchronous, so the helpers can be told this way where they stand. */
export function beginEvaluation(at: Place): void {
  place = at;
  pathsLeft = MAX_PATHS;
}

function here(): Place {
  if (--pathsLeft < 0) throw new Error(`there are more than ${MAX_PATHS} paths`);
  return place;
}

/** One text, or a list of them. */
function texts(value: CelValue): string[] {
  const items = isCelList(value) ? [...value] : [value];
  if (items.every((item) => typeof item === 'string')) return items;
  throw new Error('this is neither text nor a list of texts');
}

const patterns = new Map<string, RE2JS>();

/** The evaluator would compile a pattern anew for each call. */
export function compilePattern(source: string): RE2JS {
  if (patterns.size >= MAX_PATTERNS) patterns.clear();
  if (!patterns.has(source)) {
    // It is large, and most conditions have no pattern.
    const re2: typeof import('re2js') = createRequire(import.meta.url)('re2js');
    patterns.set(source, re2.RE2JS.compile(source));
  }
  return patterns.get(source) as RE2JS;
}

export const environment: CelEnv = celEnv({
  re2: { compile: compilePattern },
  funcs: [
    ...strings,
    celFunc('within', [STRING, STRING], BOOL, (path, folder) =>
      within(path, folder, undefined, here()),
    ),
    celFunc('within', [STRING, STRING, STRING], BOOL, (path, folder, base) =>
      within(path, folder, base, here()),
    ),
    celFunc('named', [STRING, DYN], BOOL, (path, names) =>
      named(path, texts(names), undefined, here()),
    ),
    celFunc('named', [STRING, DYN, STRING], BOOL, (path, names, base) =>
      named(path, texts(names), base, here()),
    ),
    celFunc('glob', [STRING, DYN], BOOL, (text, globs) => anyGlob(texts(globs))(text)),
    celFunc('host', [STRING], STRING, hostOf),
    celFunc('inDomain', [STRING, DYN], BOOL, (host, domains) => inDomain(host, texts(domains))),
    celFunc('isIp', [STRING], BOOL, isAddress),
    celFunc('inCidr', [STRING, DYN], BOOL, (host, ranges) => inCidr(host, texts(ranges))),
  ],
});
