import { createFilter, definePlugin, type FilterOptions, filterSchema } from 'gatekit/plugin';
import { assignments } from './assignments.js';
import { type EntropyOptions, entropySchema, highEntropy } from './entropy.js';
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

export default definePlugin<FilterOptions & { entropy?: EntropyOptions }>({
  name: 'secrets',
  immutable: true,
  schema: filterSchema(
    detectorsFor([]).flatMap(({ types }) => types),
    { entropy: entropySchema },
  ),
  setup({ entropy, ...options }, host) {
    const more = entropy ? [highEntropy(entropy)] : [];
    const detectors = [...detectorsFor(host.upstreamSecrets), ...more];
    const types = [...options.types, ...more.flatMap((detector) => detector.types)];
    return createFilter(
      { name: 'secrets', finds: 'a credential', detectors },
      { ...options, types },
      host,
    );
  },
});
