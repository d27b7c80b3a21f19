import { createFilter, definePlugin, type FilterOptions, filterSchema } from 'gatekit/plugin';
import { email } from './email.js';
import { ipv6 } from './ipv6.js';
import { numbers } from './numbers.js';

const TYPES = ['email', 'phone', 'card', 'iban', 'ssn', 'nino', 'sin', 'ip'];
const detectors = [email, numbers, ipv6];

export default definePlugin<FilterOptions>({
  name: 'pii',
  immutable: true,
  schema: filterSchema(TYPES),
  setup: (options, host) =>
    createFilter({ name: 'pii', finds: 'personal data', detectors }, options, host),
});
