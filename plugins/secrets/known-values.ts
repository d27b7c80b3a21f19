import type { Detector } from 'gatekit/plugin';

/** Finds these very values, whatever they look like: as they are, in JSON, in a URL and in base64. */
export function knownValues(values: readonly string[]): Detector {
  const spellings = new Set(
    values.flatMap((value) => [
      value,
      JSON.stringify(value).slice(1, -1),
      encodeURIComponent(value),
      Buffer.from(value).toString('base64').replace(/=+$/, ''),
    ]),
  );
  return {
    types: ['config_secret'],
    shortest: Math.min(...values.map(({ length }) => length)),
    reads: 'both',
    find(text, report) {
      for (const value of spellings) {
        for (let at = text.indexOf(value); at !== -1; at = text.indexOf(value, at + value.length))
          report('config_secret', at, at + value.length);
      }
    },
  };
}
