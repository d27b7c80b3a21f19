import { createFilter, definePlugin, type FilterOptions, filterSchema } from 'gatekit/plugin';
import { assignments } from './assignments.js';
import { knownValues } from './known-values.js';
import { prefixedKeys } from './prefixed-keys.js';
import { privateKeys } from './private-keys.js';
import { urlPasswords } from './url-passwords.js';

/** Of two that find the same value, the earlier names it. */
const detectorsFor = (known: readonly string[]) => [
  privateKeys,
  prefixedKeys,
  knownValues(known),
  urlPasswords,
  assignments,
];

export default definePlugin<FilterOptions>({
  name: 'secrets',
  immutable: true,
  schema: filterSchema(detectorsFor([]).flatMap(({ types }) => types)),
  setup: (options, host) =>
    createFilter(
      { name: 'secrets', finds: 'a credential', detectors: detectorsFor(host.upstreamSecrets) },
      options,
      host,
    ),
});
